"""Figures and reports. A figure is a list of panels, which a report shows one by one."""
