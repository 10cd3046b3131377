atom: Be
basis: cc-pVTZ
parameters: SM17
