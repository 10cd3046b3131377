title: Helium-like series, SOM18 optimised
parameters: SOM18
scan:
  task: som
  points:
    - {atom: H-, basis: aug-cc-pVQZ}
    - {atom: He, basis: cc-pVQZ}
    - {atom: Li+, basis: cc-pCVQZ}
    - {atom: Be2+, basis: cc-pCVQZ}
    - {atom: B3+, basis: cc-pCVQZ}
    - {atom: C4+, basis: cc-pCVQZ}
    - {atom: N5+, basis: cc-pCVQZ}
    - {atom: O6+, basis: cc-pCVQZ}
    - {atom: F7+, basis: cc-pCVQZ}
    - {atom: Ne8+, basis: cc-pCVQZ}
