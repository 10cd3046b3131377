# A deck for tc. Check it with `tc run --dry-run`, and run it with `tc run`.

atom: Be            # H to Xe, or an ion such as Li+ or Be2+
basis: cc-pVTZ      # a name or a file
parameters: SM17    # the correlator; `tc sets` lists the choices. Leave it out for `universal`

# Remove the # from what you need. `tc schema --markdown` explains every key.

# multiplicity: 1             # 2S + 1; the default is the ground state's
# correlation: ccsd(t)        # near-exact energies; or mp2, ccsd
# vmc: {samples: 1000000}     # an upper bound to the energy
# scf: {tolerance: 1.0e-7, max_iterations: 100}
# grid: {level: 2}            # 0 to 5

# For a molecule, one of these takes the place of the three lines above, and needs no other key:
#   molecule: water.xyz
#   smiles: CCO

# For `tc som`, which optimises the correlator first:
# optimiser: {objective: som}     # or variance, which needs no published start

# For `tc scan`:
# scan:
#   over: {atom: [He, Be, Ne], basis: [cc-pVDZ, cc-pVTZ]}
