"""The CalculiX example's arm, by hand: a stepped cantilever of thin-walled tube."""

import numpy as np

LENGTH, ELEMENT, FORCE, SLICES = 1200.0, 100.0, 1000.0, 300
MATERIALS = {"steel": (210e3, 0.3, 7.85e-9), "aluminium": (70e3, 0.33, 2.7e-9)}


def arm(width, root_height, middle_height, tip_height, wall, material):
    modulus, poisson, density = MATERIALS[material]
    step = LENGTH / SLICES
    place = (np.arange(SLICES) + 0.5) * step
    height = np.repeat([root_height, middle_height, tip_height], SLICES // 3)
    area = width * height - (width - 2 * wall) * (height - 2 * wall)

    def inertia(across, along):
        return (across * along**3 - (across - 2 * wall) * (along - 2 * wall) ** 3) / 12

    def frequency(second_moment):
        """Stodola's iteration: bend the arm by the inertia forces of its last shape."""
        shape = np.ones(SLICES)
        lever = np.maximum(place[None, :] - place[:, None], 0)
        for _ in range(20):
            moment = lever @ (density * area * shape * step)
            bent = lever.T @ (moment / (modulus * second_moment) * step)
            squared, shape = shape[-1] / bent[-1], bent / bent[-1]
        return np.sqrt(squared) / (2 * np.pi)

    upright, moment = inertia(width, height), FORCE * (LENGTH - place)
    bending = np.sum(moment * (LENGTH - place) / (modulus * upright)) * step
    shear = np.sum(FORCE * 2 * (1 + poisson) / (modulus * area)) * step
    # CalculiX gives stresses where it integrates: mid-wall, and a little way into each element.
    gauss = np.arange(3) * LENGTH / 3 + ELEMENT * (1 - 3**-0.5) / 2
    heights = np.array([root_height, middle_height, tip_height])
    stress = FORCE * (LENGTH - gauss) * (heights - wall) / 2 / inertia(width, heights)
    return {
        "mass": 1000 * density * area.sum() * step,
        "deflection": bending + shear,
        "frequency": min(frequency(upright), frequency(inertia(height, width))),
        "stress": stress.max(),
    }
