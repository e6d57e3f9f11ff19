function mpc = ieee118_bids
% The IEEE 118-bus system with the bids of the units at buses 34 and 36 from Table VIII in Chen,
% Dominguez-Garcia and Sauer, "Measurement-Based Estimation of Linear Sensitivity Distribution
% Factors and Applications".
mpc = loadcase('ieee118');
mpc.gencost([16 17], 6) = [40.05; 40.10];
