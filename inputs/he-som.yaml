# tc som: a root of the second-order moment, with an upper bound beside it.
atom: He
basis: cc-pVQZ
parameters: SOM18
vmc: {samples: 200000}
