"""The papers that `flockjax reproduce` reruns, one to a module, and the statistics they share."""
