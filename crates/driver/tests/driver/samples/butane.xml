<?xml version="1.0" ?>
<System type="System" version="1">
 <Particles><Particle mass="15"/><Particle mass="14"/><Particle mass="14"/><Particle mass="15"/></Particles>
 <Constraints/>
 <Forces>
  <Force type="HarmonicBondForce"><Bonds>
   <Bond p1="0" p2="1" d=".15" k="200000"/><Bond p1="1" p2="2" d=".15" k="200000"/><Bond p1="2" p2="3" d=".15" k="200000"/>
  </Bonds></Force>
  <Force type="HarmonicAngleForce"><Angles>
   <Angle p1="0" p2="1" p3="2" a="1.570796326795" k="400"/><Angle p1="1" p2="2" p3="3" a="1.570796326795" k="400"/>
  </Angles></Force>
  <Force type="CustomTorsionForce" energy="2*(1+cos(theta)) + k*(1+cos(2*theta-0.523598775598))">
   <PerTorsionParameters><Parameter name="k"/></PerTorsionParameters>
   <Torsions><Torsion p1="0" p2="1" p3="2" p4="3" param1="3"/></Torsions>
  </Force>
  <Force type="NonbondedForce" method="0">
   <Particles>
    <Particle q=".5" sig=".38" eps=".8"/><Particle q="0" sig=".4" eps=".4"/>
    <Particle q="0" sig=".4" eps=".4"/><Particle q="-.5" sig=".38" eps=".8"/>
   </Particles>
   <Exceptions>
    <Exception p1="0" p2="1" q="0" sig="1" eps="0"/><Exception p1="1" p2="2" q="0" sig="1" eps="0"/>
    <Exception p1="2" p2="3" q="0" sig="1" eps="0"/><Exception p1="0" p2="2" q="0" sig="1" eps="0"/>
    <Exception p1="1" p2="3" q="0" sig="1" eps="0"/><Exception p1="0" p2="3" q="-.2" sig=".38" eps=".4"/>
   </Exceptions>
  </Force>
 </Forces>
</System>
