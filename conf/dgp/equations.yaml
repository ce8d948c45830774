# Any binary process, written as its equations: start a file with `use: equations`.
_target_: statedep.sims.equations.Equations
