function chgtab = scenarios
% Loads and unit limits for pjm5, whose buses draw 0, 300, 300, 400 and 0 MW.
define_constants;
chgtab = [
	1	0	CT_TAREALOAD	1	CT_LOAD_ALL_P	CT_REP	500;
	2	0	CT_TLOAD	0	CT_LOAD_FIX_PQ	CT_REL	1.1;
	2	0	CT_TBUS	5	PD	CT_ADD	7;
	3	0	CT_TLOAD	4	CT_LOAD_ALL_PQ	CT_ADD	-100;
	3	0	CT_TGEN	5	PMAX	CT_REL	0.5;
	3	0	CT_TGEN	1	GEN_STATUS	CT_REP	0;
];
