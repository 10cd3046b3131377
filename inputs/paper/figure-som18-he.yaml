title: Helium with the published SOM18 values
atom: He
basis: cc-pVQZ
parameters: SOM18
