"""Textbook models whose steady states are known in closed form, for `check_textbook.py`."""

from typing import NamedTuple


class Model(NamedTuple):
    """Statements are separated by semicolons. The first parameter is the one that is solved for.

    Each of `branches` gives steady states as s runs over `reach`, or else over all positive
    numbers; s is the parameter itself unless the branch sets that. `ends` are the kinds of
    boundary that end stable rhythms, from the lowest. SciPy is run at `probes`, for a `time`.
    """

    equations: str
    parameters: str
    start: str
    branches: tuple[str, ...]
    reach: tuple[float, float] | None = None
    ends: tuple[str, ...] = ()
    probes: tuple[float, ...] = ()
    time: float = 1000
    signed: bool = False  # whether negative values have a meaning
    unstable_folds: tuple[float, ...] = ()  # of rhythms


_AXON = """am = 0.1*(V+40)/(1-exp(-(V+40)/10)); bm = 4*exp(-(V+65)/18)
ah = 0.07*exp(-(V+65)/20); bh = 1/(1+exp(-(V+35)/10))
an = 0.01*(V+55)/(1-exp(-(V+55)/10)); bn = 0.125*exp(-(V+65)/80)"""
_AXON_CURRENT = "120*m^3*h*(V-50) + 36*n^4*(V+77) + 0.3*(V+54.4)"
_SODIUM = "8*(V+80) + 20*(V-60)/(1+exp((-20-V)/15)) + 10*n*(V+90)"


def _morris_lecar(gCa: float, V3: float, V4: float, phi: float, I: float, **more: object) -> Model:  # noqa: E741
    gate = f"(1 + tanh((V - {V3})/{V4}))/2"
    current = f"2*(V+60) + 8*w*(V+84) + {gCa}*(1 + tanh((V+1.2)/18))/2*(V-120)"
    rate = f"{phi}*(exp((V - {V3})/{2 * V4}) + exp(({V3} - V)/{2 * V4}))/2"
    equations = f"V' = (I - ({current}))/20; w' = {rate}*({gate} - w)"
    branch = f"V = s; w = {gate}; I = {current}"
    model = Model(equations, f"I = {I}", "V = -20; w = 0.1", (branch,), (-100, 9000), signed=True)
    return model._replace(time=6000, **more)  # type: ignore[arg-type]


MODELS = {
    # Switches
    "gene without a leak": Model(
        "m' = a*p^2/(1+p^2) - m; p' = m - p", "a = 5", "m = 3; p = 3",
        ("m = 0; p = 0", "p = s; m = s; a = s + 1/s"),
    ),
    "Griffith": Model(
        "x' = y - a*x; y' = x^2/(1+x^2) - 0.5*y", "a = 0.4", "x = 2; y = 1",
        ("x = 0; y = 0", "x = s; a = 2*s/(1+s^2); y = a*s"),
    ),
    "steep switch": Model(
        "x' = a*x^4/(1+x^4) - x", "a = 3", "x = 0.2", ("x = 0", "x = s; a = s + s^-3")
    ),
    "switch in molar units": Model(
        "m' = a*q^2.5/(4e-8^2.5 + q^2.5) - 3e-3*m; p' = 0.05*m - 0.01*p; q' = 0.01*p - 4e-4*q",
        "a = 1e-11", "m = 1e-9; p = 0; q = 1e-7",
        ("m = 0; p = 0; q = 0", "q = s; p = 0.04*s; m = p/5; a = 3e-3*m*(1 + (4e-8/s)^2.5)"),
    ),
    "toggle": Model(
        "u' = a/(1+v^2) - u; v' = a/(1+u^2) - v", "a = 3", "u = 2; v = 0.1",
        ("u = s; v = s; a = s + s^3", "u = s; v = 1/s; a = s + 1/s"),
    ),
    "zero-order switch": Model(
        "x' = v*(1-x)/(1e-6+1-x) - x/(1e-6+x)", "v = 2", "x = 0",
        ("x = s/(1+s); v = x/(1e-6+x)*(1e-6*(1+s) + 1)",),
    ),
    # Conductances
    "Hodgkin-Huxley": Model(
        f"{_AXON}; V' = I - ({_AXON_CURRENT}); m' = am*(1-m) - bm*m; h' = ah*(1-h) - bh*h;"
        "n' = an*(1-n) - bn*n", "I = 10", "V = -65; m = 0.05; h = 0.6; n = 0.32",
        (f"V = s; {_AXON}; m = am/(am+bm); h = ah/(ah+bh); n = an/(an+bn); I = {_AXON_CURRENT}",),
        (-70.01, 300), ("fold",), (10, 100), 400, signed=True, unstable_folds=(7.846, 7.921),
    ),
    "Morris-Lecar, Hopf": _morris_lecar(
        4.4, 2, 30, 0.04, 100, ends=("fold", "fold"), probes=(150,)
    ),
    "Morris-Lecar, circle": _morris_lecar(4, 12, 17.4, 0.067, 50, ends=("fold",), probes=(41, 90)),
    "Morris-Lecar, homoclinic": _morris_lecar(
        4, 12, 17.4, 0.23, 38, ends=("homoclinic", "fold"), probes=(40.2,)
    ),
    "FitzHugh-Nagumo": Model(
        "v' = v - v^3/3 - w + I; w' = 0.08*(v + 0.7 - 0.8*w)", "I = 0.5", "v = 0; w = 0",
        ("v = s; w = (s+0.7)/0.8; I = w - s + s^3/3",), (-3, 15), ("fold", "fold"), (0.8,),
        signed=True,
    ),
    # Reactors
    "stirred reactor": Model(
        "r = Da*(1-c)*exp(T); c' = r - c; T' = 7.06*r - 1.74*T", "Da = 0.2", "c = 0.4; T = 0.4",
        ("c = s/(1+s); T = 7.06*c/1.74; Da = s*exp(-T)",), probes=(0.2,),
    ),
    "oscillating reactor": Model(
        "r = Da*(1-c)*exp(T); c' = r - c; T' = 14*r - 3*T", "Da = 0.1", "c = 0.1; T = 0.4",
        ("c = s/(1+s); T = 14*c/3; Da = s*exp(-T)",),
        ends=("homoclinic",), probes=(0.12,), time=200,
    ),
    "Semenov": Model("x' = d*exp(x) - x", "d = 0.2", "x = 0", ("x = s; d = s*exp(-s)",)),
    "Gray-Scott": Model(
        "u' = 0.04*(1-u) - u*v^2; v' = u*v^2 - (0.04+k)*v", "k = 0.05", "u = 0.5; v = 0.25",
        ("u = 1; v = 0", "v = s; u = 0.04/(0.04+s^2); k = u*s - 0.04"),
    ),
    "Haldane's chemostat": Model(
        "g = S/(1 + S + S^2/4); S' = D*(10-S) - g*X; X' = (g-D)*X", "D = 0.3", "S = 1; X = 1",
        ("S = 10; X = 0", "S = s; X = 10 - s; D = s/(1 + s + s^2/4)"),
    ),
    "Sel'kov": Model(
        "x' = 0.08*y + x^2*y - x; y' = b - 0.08*y - x^2*y", "b = 0.6", "x = 1; y = 1",
        ("x = s; y = s/(0.08+s^2)",), probes=(0.6,),
    ),
    "Oregonator": Model(
        "x' = (x*(1-x) - f*z*(x-0.002)/(x+0.002))/0.04; z' = x - z", "f = 1", "x = 0.1; z = 0.1",
        ("x = s; z = s; f = (1-s)*(s+0.002)/(s-0.002)",), ends=("fold",), probes=(1, 2), time=200,
    ),
    # Populations
    "Rosenzweig-MacArthur": Model(
        "x' = x*(1-x/K) - x*y/(1+x); y' = 0.7*x*y/(1+x) - 0.2*y", "K = 3", "x = 1; y = 1",
        ("x = 0; y = 0", "x = s; y = 0", "x = 0.4; y = 1.4*(1-0.4/s)"),
        probes=(3, 20, 100), time=7000,
    ),
    "phage": Model(
        "M' = M*(1-(M+I)/1e8) - 1e-9*M*P - 0.2*M; I' = 1e-9*M*P - 2.2*I;"
        "P' = 2*b*I - 1e-9*P*M - 0.2*P", "b = 50", "M = 1e7; I = 1; P = 1e6",
        ("M = 0; I = 0; P = 0", "M = 8e7; I = 0; P = 0",
         "M = 2e8/(s/1.1 - 1); P = (0.8 - M/1e8)/(1e-9 + 1e-17*M/2.2); I = 1e-9*M*P/2.2"),
        probes=(60, 200), time=4000,
    ),
    "food chain": Model(
        "x' = x*(1 - x/K - y); y' = y*(0.5*x - 0.2 - z); z' = z*(0.4*y - 0.1)", "K = 2",
        "x = 1; y = 0.5; z = 0.1",
        ("x = 0; y = 0; z = 0", "x = s; y = 0; z = 0", "x = 0.4; y = 1 - 0.4/s; z = 0",
         "x = 0.75*s; y = 0.25; z = 0.5*x - 0.2"),
    ),
    "competition": Model(
        "x' = x*(1 - x - a*y); y' = 0.7*y*(1 - y - 1.5*x)", "a = 0.5", "x = 0.3; y = 0.4",
        ("x = 1; y = 0", "x = 0; y = 1", "x = (1-s)/(1-1.5*s); y = 1 - 1.5*x"),
    ),
    "spruce budworm": Model(
        "x' = r*x*(1-x/10) - x^2/(1+x^2)", "r = 0.5", "x = 1",
        ("x = 0", "x = 10*s/(1+s); r = x/(1+x^2)*(1+s)"),
    ),
    "prey with an Allee effect": Model(
        "x' = x*((x-0.2)*(1-x) - y); y' = y*(x-m)", "m = 0.7", "x = 0.6; y = 0.15",
        ("x = 0; y = 0", "x = 1; y = 0", "x = 0.2; y = 0", "x = s; y = (s-0.2)*(1-s)"),
        ends=("homoclinic",), probes=(0.595,), time=8000,
    ),
    "endemic disease": Model(
        "S' = 0.02*(1e6 - S) - b*S*I/1e6; I' = b*S*I/1e6 - 50.02*I", "b = 500", "S = 1e5; I = 10",
        ("S = 1e6; I = 0", "S = 50.02e6/s; I = 0.02*(1e6 - S)/50.02"),
    ),
    # More of each
    "leaky operon": Model(
        "x' = 0.002 + a*x^3/(1+x^3) - x", "a = 20", "x = 0", ("x = 0.002 + s; a = s*(1 + x^-3)",)
    ),
    "Schlögl": Model(
        "x' = k - 11*x + 6*x^2 - x^3", "k = 6", "x = 0", ("x = s; k = 11*s - 6*s^2 + s^3",)
    ),
    "Brusselator": Model(
        "u' = A - 4*u + u^2*v; v' = 3*u - u^2*v", "A = 1", "u = 1; v = 1", ("u = s; v = 3/s",),
        probes=(0.3, 1),
    ),
    "Goodwin": Model(
        "x' = a/(1+z^12) - x; y' = x - y; z' = y - z", "a = 5", "x = 1; y = 2; z = 1",
        ("x = s; y = s; z = s; a = s + s^13",), probes=(5, 3000),
    ),
    "persistent sodium": Model(
        f"V' = I - ({_SODIUM}); n' = 1/(1+exp((-25-V)/5)) - n", "I = 10", "V = -60; n = 0",
        (f"V = s; n = 1/(1+exp((-25-V)/5)); I = {_SODIUM}",), (-90, 400), probes=(5, 100),
        time=300, signed=True,
    ),
    "Hindmarsh-Rose": Model(
        "x' = y - x^3 + 3*x^2 + I - 2; y' = 1 - 5*x^2 - y", "I = 3", "x = 0; y = 0",
        ("x = s; y = 1 - 5*s^2; I = 1 + 2*s^2 + s^3",), (-3, 20), ("homoclinic", "homoclinic"),
        (1.05, 3), signed=True,
    ),
    "Wilson-Cowan": Model(
        "E' = 1/(1+exp(6 - P - 12*E + 10*I)) - E; I' = 1/(1+exp(5 - 10*E)) - I", "P = 0.03",
        "E = 0.1; I = 0.1",
        ("E = s/(1+s); I = 1/(1+exp(5 - 10*E)); P = log(s) + 6 - 12*E + 10*I",), probes=(5,),
    ),
    "Arrhenius reactor": Model(
        "r = 0.072*(1-c)*exp(T/(1+T/20)); c' = r - c; T' = B*r - 1.3*T", "B = 8", "c = 0; T = 0",
        ("T = s; c = 1/(1 + exp(-s/(1+s/20))/0.072); B = 1.3*s/c",),
    ),
    "Sal'nikov": Model(
        "a' = mu - 0.1*a*exp(T); T' = a*exp(T) - T", "mu = 0.02", "a = 0.1; T = 0.1",
        ("T = 10*s; a = T*exp(-T)",), probes=(0.2,),
    ),
    "Lengyel-Epstein": Model(
        "x' = 10 - x - 4*x*y/(1+x^2); y' = b*x*(1 - y/(1+x^2))", "b = 2", "x = 1; y = 1",
        ("x = 2; y = 5",), probes=(0.1, 2),
    ),
    "Holling-Tanner": Model(
        "x' = x*(1-x) - x*y/(0.1+x); y' = r*y*(1 - y/x)", "r = 0.1", "x = 0.5; y = 0.2",
        ("x = 1; y = 0", "x = (sqrt(0.41) - 0.1)/2; y = x"), probes=(0.02, 0.1), time=3000,
    ),
    "chemostat with a grazer": Model(
        "g = 2*S/(0.5+S); h = X/(2+X); S' = 0.2*(F-S) - g*X; X' = (g-0.2)*X - h*Y;"
        "Y' = (h-0.2)*Y", "F = 2", "S = 1; X = 0.5; Y = 0.1",
        ("S = s; X = 0; Y = 0", "S = 1/18; X = s - S; Y = 0",
         "S = s; X = 0.5; Y = 5*X*(2*S/(0.5+S) - 0.2); F = S + X + Y"), probes=(8, 40), time=6000,
    ),
    "malaria": Model(
        "x' = a*y*(1-x) - 0.01*x; y' = 0.1*x*(1-y) - 0.1*y", "a = 0.1", "x = 0.001; y = 0",
        ("x = 0; y = 0", "x = s/(1+s); y = x/(1+x); a = 0.01*s/y"),
    ),
    "reactor for B": Model(
        "r = 0.2*(1-c)*exp(T); c' = r - c; T' = B*r - 1.74*T", "B = 0.03", "c = 0.4; T = 0.4",
        ("T = s; c = 1/(1 + exp(-s)/0.2); B = 1.74*s/c",),
    ),
    "van der Pol": Model(
        "x' = (x - x^3/3 - y)/0.01; y' = x - a", "a = 0.5", "x = 2; y = 0",
        ("x = s; y = s - s^3/3",), probes=(0.5,), time=100, signed=True,
    ),
    "laser": Model(
        "n' = n*(N1 - 1)*1e3; N1' = p - N1 - N1*n", "p = 2", "n = 1e-6; N1 = 0", ("n = 0; N1 = s",
        "N1 = 1; n = s - 1"),
    ),
    "sqrt growth": Model(
        "x' = a*x^(2/3) - x", "a = 2", "x = 0.1", ("x = s^3",),
    ),
    "Gompertz": Model(
        "x' = x*log(100/x) - h*x^2/(1+x^2)", "h = 10", "x = 1",
        ("x = 100*s/(1+s); h = log(1+1/s)*(1+x^2)/x",),
    ),
    "three-level switch": Model(
        "x' = 0.05 + a*(x^6/(1+x^6) + 3*x^8/(4^8+x^8)) - x", "a = 2", "x = 0",
        ("x = 0.05 + s; a = s/(x^6/(1+x^6) + 3*x^8/(4^8+x^8))",),
    ),
    "repressilator": Model(
        "x' = a/(1+z^3) - x; y' = a/(1+x^3) - y; z' = a/(1+y^3) - z", "a = 10",
        "x = 1; y = 2; z = 3", ("x = s; y = s; z = s; a = s + s^4",), probes=(10, 5000),
    ),
    "three toggles": Model(
        "x' = a/(1+y^2+z^2) - x; y' = a/(1+x^2+z^2) - y; z' = a/(1+x^2+y^2) - z", "a = 5",
        "x = 1; y = 2; z = 3", ("x = s; y = s; z = s; a = s + 2*s^3",
        "x = s; y = s; z = (1+s^2)/s; a = z*(1+2*s^2)",
        "y = s; z = s; x = (1+s^2)/s; a = x*(1+2*s^2)",
        "z = s; x = s; y = (1+s^2)/s; a = y*(1+2*s^2)"),
    ),
    "virus": Model(
        "T' = 1e4 - 0.01*T - k*T*V; I' = k*T*V - 0.7*I; V' = 100*I - 13*V", "k = 8e-7",
        "T = 1e6; I = 1e-9; V = 1e-3", ("T = 1e6; I = 0; V = 0",
        "T = 0.091/s; I = (1e4 - 0.01*T)/0.7; V = 100*I/13"),
    ),
    "mutualists": Model(
        "x' = x*(b*y/(1+y) - 1 - 0.1*x); y' = y*(b*x/(1+x) - 1 - 0.1*y)", "b = 3", "x = 5; y = 4",
        ("x = 0; y = 0", "x = s; y = s; b = (1+0.1*s)*(1+s)/s"),
    ),
    "Klausmeier": Model(
        "w' = a - w - w*n^2; n' = w*n^2 - 0.45*n", "a = 2", "w = 1; n = 1", ("w = s; n = 0",
        "n = s; w = 0.45/s; a = w + 0.45*s"),
    ),
    "pitchfork": Model(
        "x' = r*x + x^3 - x^5 - x", "r = 0.9", "x = 1", ("x = 0", "x = s; r = 1 - s^2 + s^4",
        "x = -s; r = 1 - s^2 + s^4"), signed=True,
    ),
    "Field-Noyes": Model(
        "x' = 77.27*(y + x*(1 - 8.375e-6*x - y)); y' = (f*z - (1+x)*y)/77.27; z' = 0.161*(x - z)",
        "f = 1", "x = 1; y = 2; z = 3",
        ("x = 1 + s; z = x; y = x*(1 - 8.375e-6*x)/s; f = (1+x)*y/x",), ends=("fold", "fold"),
        probes=(1,), time=3000,
    ),
    "Bazykin": Model(
        "x' = x*(1 - 0.01*x) - x*y/(1+0.3*x); y' = y*(x/(1+0.3*x) - 1 - d*y)", "d = 0.1",
        "x = 1; y = 1", ("x = 100; y = 0",
        "x = 100*s/(1+s); y = (1-0.01*x)*(1+0.3*x); d = (x/(1+0.3*x) - 1)/y"), probes=(0.01, 0.1),
        time=2000,
    ),
    "Schnakenberg": Model(
        "x' = 0.1 - x + x^2*y; y' = b - x^2*y", "b = 0.5", "x = 1; y = 1",
        ("x = 0.1 + s; y = s/x^2",), probes=(0.5,),
    ),
    "Gierer-Meinhardt": Model(
        "a' = 0.05 + a^2/h - a; h' = r*(a^2 - h)", "r = 0.5", "a = 1; h = 1",
        ("a = 1.05; h = 1.1025",), probes=(0.1, 0.8), time=2000,
    ),
    "calcium release": Model(
        "f = (0.01 + 5*x^4/(1+x^4))*y - 2*x; x' = v - x + f; y' = -f", "v = 0.5", "x = 0.1; y = 1",
        ("x = s; y = 2*s/(0.01 + 5*s^4/(1+s^4))",), ends=("fold",), probes=(0.5,),
    ),
    "disease that needs two contacts": Model(
        "I' = k*I^2*(1-I-R) - I; R' = 0.2*I - 0.05*R", "k = 30", "I = 0.2; R = 0.3",
        ("I = 0; R = 0", "I = 0.2*s/(1+s); R = 4*I; k = (1+s)/I"), ends=("fold",),
    ),
    "Truscott-Brindley": Model(
        "g = 0.7*P^2/(32.49+P^2); P' = 0.3*P*(1-P/108) - g*Z; Z' = (0.05*g - m)*Z", "m = 0.012",
        "P = 5; Z = 5", ("P = 0; Z = 0", "P = 108; Z = 0",
        "P = s; g = 0.7*P^2/(32.49+P^2); Z = 0.3*P*(1-P/108)/g; m = 0.05*g"),
        (1e-6, 200), probes=(0.025,), time=20000,
    ),
    "fast potassium": Model(
        f"V' = I - ({_SODIUM}); n' = (1/(1+exp((-25-V)/5)) - n)/0.16", "I = 10", "V = -20; n = 0.3",
        (f"V = s; n = 1/(1+exp((-25-V)/5)); I = {_SODIUM}",), (-90, 400), ("homoclinic",), (10,),
        200, signed=True,
    ),
    "Bogdanov-Takens": Model(
        "x' = y; y' = b - 1 - x + x^2 - x*y", "b = 1", "x = 0.1; y = 0",
        ("x = s; y = 0; b = 1 + s - s^2",), (-3, 4), ("homoclinic",), (0.9,), signed=True,
    ),
    "Gonze's clock": Model(
        "x' = v/(1+z^4) - 0.35*x/(1+x); y' = 0.7*x - 0.35*y/(1+y); z' = 0.7*y - 0.35*z/(1+z)",
        "v = 0.7", "x = 0.1; y = 0.2; z = 2",
        ("z = s; y = 0.5*s/(1+s); x = 0.5*y/(1+y); v = 0.35*x/(1+x)*(1+s^4)",), probes=(2,),
        time=20000,
    ),
    "Cessi's ocean": Model(
        "y' = F - y*(1 + 6.2*(1-y)^2)", "F = 1.1", "y = 0", ("y = s; F = s*(1 + 6.2*(1-s)^2)",)
    ),
    "tumour and immune cells": Model(
        "x' = q + 1.131*x*y/(20.19+y) - 0.00311*x*y - 0.3743*x; y' = y*(1.636*(1-0.002*y) - x)",
        "q = 0.1181", "x = 1; y = 50", ("x = s/0.3743; y = 0",
        "y = 500*s/(1+s); x = 1.636/(1+s); q = x*(0.3743 + 0.00311*y - 1.131*y/(20.19+y))"),
    ),
    "Ivlev's predator": Model(  # beyond K = 24 its prey is so rare that 1 - exp(-x) is rounded to 0
        "x' = x*(1-x/K) - y*(1-exp(-x)); y' = y*(0.5 - exp(-x))", "K = 0.012", "x = 1; y = 1",
        ("x = 0; y = 0", "x = s; y = 0", "x = log(2); y = 2*x*(1-x/s)"), probes=(4, 10), time=3000,
    ),
    "Degn-Harrison": Model(
        "r = x*y/(1+q*x^2); x' = 20 - x - r; y' = 11 - r", "q = 0.02", "x = 5; y = 20",
        ("x = 9; y = 11*(1+81*s)/9",), ends=("fold",), probes=(2,), time=3000,
    ),
    "predators that interfere": Model(
        "g = x/(1+x+c*y); x' = x*(1-x/4) - g*y; y' = y*(g-0.4)", "c = 0.5", "x = 1; y = 1",
        ("x = 0; y = 0", "x = 4; y = 0", "x = 4*s/(1+s); y = 2.5*x/(1+s); c = (1.5*x - 1)/y"),
        probes=(0.01,), time=3000,
    ),
    "Wilson's axon": Model(
        "F = (17.81+47.71*V+32.63*V^2)*(V-0.55) + 26*R*(V+0.92); V' = (I - F)/0.8;"
        "R' = (1.35*V + 1.03 - R)/1.9", "I = 0.25", "V = -0.5; R = 0.1",
        ("V = s; R = 1.35*V + 1.03; I = (17.81+47.71*V+32.63*V^2)*(V-0.55) + 26*R*(V+0.92)",),
        (-0.8, 3), ("fold",), (1,), 200, signed=True,
    ),
    "Tyson's cell cycle": Model(
        "u' = 180*(v-u)*(1e-4+u^2) - k*u; v' = 0.015 - k*u", "k = 0.1", "u = 0.01; v = 0.1",
        ("u = 0.015/s; v = u + 0.015/(180*(1e-4+u^2))",), probes=(1,),
    ),
    "Bier's yeast": Model(
        "G' = 0.36 - 0.02*G*A; A' = 0.04*G*A - 6*A/(K+A)", "K = 13", "G = 10; A = 2",
        ("A = 0.72*s/5.28; G = 18/A",), probes=(10,), time=6000,
    ),
    "hard excitation": Model(
        "x' = y; y' = (m - 1 + 2*x^2 - x^4)*y - x", "m = 0.01", "x = 2; y = 0", ("x = 0; y = 0",),
        ends=("fold",), probes=(0.8, 5), signed=True,
    ),
}  # fmt: skip
