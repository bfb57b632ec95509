"""A plugin for flockjax. Its entry points name each module, so a fault in one spares the rest."""
