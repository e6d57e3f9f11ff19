function mpc = five_bus_twin
% five_bus.raw, converted by hand. Bus 6 is the star point of the three-winding transformer, whose
% legs are (z12 + z31 - z23) / 2 and so on. The 500 MW load and the 50 Mvar shunt are switched off.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1.03	0	230	1	1.1	0.9;
	2	2	0	0	0	0	1	1.02	0	230	1	1.1	0.9;
	3	1	40	10	0	10-5	1	1	0	230	1	1.1	0.9;  % a switched shunt and a line reactor
	4	1	90	25	0	20	1	1	0	115	1	1.1	0.9;
	5	1	15	5	0	0	1	1	0	13.8	1	1.1	0.9;
	6	1	0	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	90	0	150	-150	1.03	200	1	200	10;
	2	60	0	100	-100	1.02	120	1	120	0;
];
mpc.branch = [
	1	2	0.01	0.08	0.1	150	160	170	0	0	1;
	1	3	0.012	0.09	0.12	150	160	170	0	0	1;
	2	3	0.015	0.11	0.14	150	160	170	0	0	1;
	2	4	0.004	0.15	0	100	110	120	1.05	3	1;
	3	6	0.001	0.07	0	200	210	220	1.025	0	1;
	4	6	0.002	0.03	0	150	160	170	0.98	0	1;
	5	6	0.003	0.13	0	50	60	70	1	30	1;
];
