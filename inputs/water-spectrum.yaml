title: The lowest excited states of water
molecule: water.xyz
excited_states: {singlets: 3, triplets: 3}
