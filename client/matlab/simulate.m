function outputs = simulate(params, heartbeat)
% SIMULATE  Evaluates one design. Replace it with your own; this one is the example beam.
%   PARAMS is a struct of variables, and OUTPUTS a containers.Map of numbers. An error fails the
%   trial. Call HEARTBEAT() at least twice per lease, or choose a lease longer than any run.
if params.height > 8 * params.width
    error('too slender to mesh');
end
start = tic;
while toc(start) < params.seconds
    pause(min(params.seconds, 0.25));
    heartbeat();
end

area = params.width * params.height * params.beams;
if params.hollow
    area = area / 2;
end
if strcmp(params.material, 'steel')
    density = 7850;
    modulus = 210e9;
else
    density = 2700;
    modulus = 70e9;
end
outputs = containers.Map();
outputs('area') = area;
outputs('mass') = area * density;
outputs('sag') = 1 / (area * params.height * params.height * modulus);
end
