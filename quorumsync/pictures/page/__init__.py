"""A sweep as one web page, which needs no network: the printed panels, to point at and click."""
