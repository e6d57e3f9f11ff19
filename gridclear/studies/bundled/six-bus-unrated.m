function mpc = six_bus_unrated
% The 6-bus system without line limits, so that only losses separate its prices.
define_constants;
mpc = loadcase('six-bus');
mpc.branch(:, [RATE_A RATE_B RATE_C]) = 0;
