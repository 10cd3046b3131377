title: Li+ with the published SOM18 values
atom: Li+
basis: cc-pCVQZ
parameters: SOM18
