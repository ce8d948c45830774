# Three alternatives with habits, and three types of taste (Aguirregabiria and Carro's 54).
_target_: statedep.sims.multinomial.Multinomial
effects: [[0.0, -1.0, -1.5], [0.0, 0.8, -0.3], [0.0, -0.2, 1.0]]
masses: [0.5, 0.3, 0.2]
habits: [0.4, 0.8, 0.6]
