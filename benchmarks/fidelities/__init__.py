"""What cheaper fidelities save: against fine runs alone, two stages by hand, and BoTorch's MOMF."""
