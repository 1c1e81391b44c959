"""A putt with a controller of your own: the model's torque for the planned stroke, plus spring and damper.

golfrig run --bench bench.toml --model runs/model.json --controller own_controller.py:Putter --speed 3
"""

from controllers import Law

BANDWIDTH = 6.0  # rad/s
SMOOTHING = 0.012  # s; two such lags keep the damper off the belt's resonance


class Putter(Law):
    signals = ("feedback",)  # recorded as a column of the run

    def __init__(self, mechanics, trajectory, envelope):
        self.model, self.stroke = mechanics, trajectory
        self.share = min(1.0, envelope.period / SMOOTHING)
        self.rough = self.speed_error = self.feedback = 0.0

    def __call__(self, seen):
        model = self.model
        self.reference, speed, _ = self.stroke(seen.time)
        self.rough += self.share * (seen.velocity - speed - self.rough)
        self.speed_error += self.share * (self.rough - self.speed_error)
        error = seen.position - self.reference
        self.feedback = -model.inertia * BANDWIDTH * (BANDWIDTH * error + 2 * self.speed_error)
        # The torque acts a little later, so it is the one for that moment.
        planned = model.load_torque(*self.stroke(seen.time + model.delay))
        return (planned + self.feedback) / model.gain
