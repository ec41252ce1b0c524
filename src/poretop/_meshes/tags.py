"""The numbers of the physical groups in every mesh that poretop writes."""

COLLECTOR, MEMBRANE, DOMAIN = 1, 2, 3
CONTACTS = {"collector": COLLECTOR, "membrane": MEMBRANE}
