<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="leaky_cell">
    <listOfCompartments><compartment id="cytosol" size="1"/></listOfCompartments>
    <listOfSpecies><species id="AHL" compartment="cytosol" initialConcentration="0"/></listOfSpecies>
    <listOfParameters><parameter id="synthesis" value="1"/><parameter id="decay" value="0.5"/></listOfParameters>
    <listOfRules>
      <rateRule variable="AHL">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply><minus/><ci>synthesis</ci><apply><times/><ci>decay</ci><ci>AHL</ci></apply></apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
