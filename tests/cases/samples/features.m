function mpc = features
%FEATURES  Four buses that use every part of the format that is read.
mpc.version = '2';
mpc.baseMVA = 200/2;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [ % loads in kW ];
	10	3	0	0	0	0	1	1.02	0	400/sqrt(3)	1	1.1	0.9;
	7	2	20000	5000	0	0	1	1	0	230	1	1.1	0.9
	30, 1, 90000, 30000, 0.5, 10, 2, 1, -2.5, 230, 1, 1.1, 0.9;  4 1 4e4 1e4 0 0 2 ...
	1 0 230 1 1.1 0.9;
];
mpc.gen = [
	10	80	0	Inf	-Inf	1.02	100	1	200	10;
	7	70	0	100	-100	1.01	100	1	120	0;
	30	-10	0	0	0	1	100	1	0	-25;
];
mpc.branch = [
	10	7	0.01	0.1	0.02	100	110	120	0	0	1	-360	360;
	7	30	0.01	0.1	0.02	100	110	120	0	0	1	-30	30;
	10	30	0.02	0.2	0.04	100	110	120	0.98	3	1	-360	360;
	30	4	0.01	0.1	0.02	0	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	500	50	3	0.01	20	100	0	0	0;
	1	0	0	3	0	0	60	1500	120	3600;
	2	0	0	2	45	0	0	0	0	0;
];
mpc.dcline = [10 4 1 10 9.3 0 0 1.02 1 -20 20 -10 10 -10 10 0.5 0.02];
mpc.dclinecost = [2 0 0 2 1.5 0];
mpc.bus_name = {'Zürich'; 'O''Hare'
	"50% Tap"; '];'};
mpc.reserves.zones = [1 1 0];
mpc.reserves.req = 30;
mpc.reserves.cost = [2; 3];
mpc.reserves.qty = [25 20]';
mpc.if.map = [1 2; 1 -3];
mpc.if.lims = [1 -50 80];

[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;
define_constants;
derate = 1;
if derate
    weak = find(mpc.branch(:, BR_X) > 0.15 & mpc.branch(:, TAP) ~= 0);
    mpc.branch(weak, RATE_A) = 0.4 * mpc.branch(end - 1, RATE_A);
else
    mpc.branch(1:2, :) = [];
end
