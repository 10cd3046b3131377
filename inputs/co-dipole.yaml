title: The dipole moment of carbon monoxide
molecule: "C 0 0 0; O 0 0 1.128"
properties: [dipole]
