# tc geometry inputs/water-geometry.yaml
title: The structure and harmonic frequencies of water
molecule: "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
geometry: {frequencies: true}
