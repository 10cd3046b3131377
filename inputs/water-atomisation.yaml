# tc reaction: the example of the tutorial.
species:
  water: water.xyz
reactions: ["water -> atoms"]
