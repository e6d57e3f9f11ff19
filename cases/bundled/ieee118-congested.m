function mpc = ieee118_congested
% The IEEE 118-bus system with the seven line limits of Table 4.1 in
% Van Horn, "Real-Time Power System Operational Reliability Tools", 2015.
define_constants;
mpc = loadcase('ieee118');
mpc.branch([8 31 71 98 99 138 139], RATE_A) = [200; 60; 50; 70; 70; 70; 70];
