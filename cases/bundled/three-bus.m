function mpc = three_bus
% The ring of Example 1 in Chen, Dhople, Dominguez-Garcia and Sauer,
% "Generalized Injection Shift Factors". The paper gives the network and the
% operating point. The unit limits and offers are made up, so that the case clears.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.04	0	230	1	1.1	0.9;
	2	2	0	0	0	0	1	1.025	0	230	1	1.1	0.9;
	3	1	235	50	0	0	1	1	0	230	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	159.73	0	300	-300	1.04	100	1	300	0;
	2	79.1	0	300	-300	1.025	100	1	300	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.085	0.176	0	0	0	0	0	1	-360	360;
	2	3	0.02	0.161	0.306	0	0	0	0	0	1	-360	360;
	1	3	0.01	0.092	0.158	0	0	0	0	0	1	-360	360;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.025	20	0;
	2	0	0	3	0.05	20	0;
];
