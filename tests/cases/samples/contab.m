function chgtab = contab
% Outages for pjm5.
define_constants;
chgtab = [
	1	0	CT_TBRCH	2	BR_STATUS	CT_REP	0;
	5	0.1	CT_TBRCH	1	BR_STATUS	CT_REP	0;
	3	0	CT_TGEN	4	GEN_STATUS	CT_REL	0;
	5	0.1	CT_TGEN	3	GEN_STATUS	CT_REP	0;
];
