# A barrier and a rate constant, for `tc reaction`.
species:
  HCN: {smiles: "C#N"}
  HNC: {smiles: "[C-]#[NH+]"}
  TS: {molecule: "C 0 0 0; N 0 0 1.2; H 1.1 0 0.3", geometry: {goal: saddle}}
reactions: ["HCN -> TS -> HNC"]
geometry: {temperature: 1000}
