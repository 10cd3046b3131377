# tc run: neon to chemical accuracy.
atom: Ne
basis: cc-pVQZ
parameters: SM17
correlation: ccsd(t)
