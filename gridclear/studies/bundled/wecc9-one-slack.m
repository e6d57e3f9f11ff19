function mpc = wecc9_one_slack
% The WECC 9-bus system with units 2 and 3 written as negative loads, so that their output
% fluctuates and can be ramped, and unit 1 alone takes up every imbalance. They still hold their
% voltage. Branches 6 and 9 are turned round, to be read at the ends where the papers read them.
define_constants;
mpc = loadcase('wecc9');
mpc.bus([2 3], PD) = [-163; -85];
mpc.gen([2 3], [PG PMAX PMIN]) = 0;
mpc.branch([6 9], [F_BUS T_BUS]) = [8 7; 4 9];
