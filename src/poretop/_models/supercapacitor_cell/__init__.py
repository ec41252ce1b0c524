"""A whole supercapacitor: two porous electrodes in one electrolyte, which may interlock."""
