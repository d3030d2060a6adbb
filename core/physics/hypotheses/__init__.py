"""Which branch is it, and what went wrong? Each answer is a model of the sweep, and they are ranked by their fit.

docs/causes.md explains the score.

| File | Holds |
|---|---|
| `materials` | the kinds of passive, causal material, and how unusual each is |
| `sample_sweep` | what is fitted: the sample's S, its errors, and what the fixture leaves unknown |
| `fit`, `solver` | one kind of material, fitted on one branch, and its score; and how that fit is found |
| `following` | the phase, followed along the band |
| `search` | the fits on all the branches that may matter |
| `branch` | the whole turns at every point |
| `inquiry` | what a cause is tried against |
| `slips` | the causes in the file. Each cause is a function that tells how well it fits |
| `cable`, `planes`, `layered`, `causes` | those on the bench: a moved cable, misplaced planes, layers, and the rest |
| `explanation` | all that follows for one sweep |
"""
