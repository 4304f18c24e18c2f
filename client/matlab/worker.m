function worker(study, lease)
% WORKER  Simulates the trials of a Manyfront study until the study is finished.
%   WORKER(STUDY, LEASE) holds each trial for LEASE seconds between heartbeats; 120 by default.
if nargin < 2
    lease = 120;
end
if nargin < 1 || ~isnumeric(lease) || lease < 1
    error('usage: worker(STUDY, LEASE_SECONDS), where the lease is a number and optional');
end
[~, host] = system('hostname');
host = strtrim(host);
% RAND starts from the same seed in every MATLAB process, but a temporary name differs.
[~, tag] = fileparts(tempname());
name = sprintf('matlab@%s:%s', host, tag(1:min(end, 12)));

asked = 0;
while true
    % Every retry carries the same request id, so a lost reply does not lose a trial.
    asked = asked + 1;
    answer = call('Ask', struct('study', study, 'worker', name, 'knowsFidelities', true, ...
        'requestId', sprintf('%s-%.6f-%d', tag, now(), asked), 'lease', sprintf('%.3fs', lease)));
    if ~isempty(optional(answer, 'trials', []))
        tell(study, attempt(study, answer.trials(1), host));
    elseif optional(answer, 'finished', false)
        return
    else
        pause(str2double(answer.retryAfter(1:end - 1)));
    end
end
end

function report = attempt(study, trial, host)
held = struct('trialId', trial.id, 'ticket', trial.ticket);
report = held;
start = tic;
try
    report.outputs = simulate_cases(trial, @() renew(study, held));
catch problem
    % An unclear fault blames neither design nor machine: run after run of them pauses the study.
    report.failure = struct('fault', 'FAULT_UNCLEAR', 'reason', problem.message);
    if strcmp(problem.identifier, 'manyfront:stopped')
        report.failure.fault = 'FAULT_NONE';
    end
end
report.run = struct('host', host, 'duration', sprintf('%.3fs', toc(start)));
end

function texts = simulate_cases(trial, heartbeat)
% Simulates once for each of a trial's cases, or just once, and names the outputs NAME.CASE.
texts = containers.Map();
none = struct();
for each = optional(trial, 'cases', struct('name', ''))'
    params = struct();
    for part = {trial.params, optional(trial, 'inputs', none), optional(each, 'constants', none)}
        for name = fieldnames(part{1})'
            params.(name{1}) = plain(part{1}.(name{1}));
        end
    end
    outputs = simulate(params, heartbeat);
    suffix = regexprep(['.' each.name], '^\.$', '');
    for name = keys(outputs)
        texts([name{1} suffix]) = exact(outputs(name{1}));
    end
end
end

function renew(study, held)
% Raises an error, which ends the simulation, if the run is no longer needed.
answer = call('Heartbeat', struct('study', study, 'leases', {{held}}));
if ~isempty(optional(answer, 'stopTrialIds', []))
    error('manyfront:stopped', 'the worker was stopped');
end
end

function tell(study, report)
% A report that is refused as invalid goes again as a failure, so that the status shows why.
try
    answer = call('Tell', struct('study', study, 'reports', {{report}}));
catch problem
    fprintf(2, 'could not deliver %s\n', jsonencode(report));
    rethrow(problem);
end
receipt = answer.receipts(1);
fprintf(2, 'trial %s: %s %s %s\n', report.trialId, receipt.outcome, ...
    optional(receipt, 'state', ''), optional(receipt, 'detail', ''));
if strcmp(receipt.outcome, 'OUTCOME_INVALID') && ~isfield(report, 'failure')
    report.failure = struct('fault', 'FAULT_UNCLEAR', 'reason', receipt.detail);
    tell(study, report);
end
end

function value = optional(message, name, value)
% A reply leaves out its empty fields.
if isfield(message, name)
    value = message.(name);
end
end

function value = plain(tagged)
kind = char(fieldnames(tagged));
value = tagged.(kind);
if any(strcmp(kind, {'number', 'integer'}))
    value = str2double(value);
end
end

function text = exact(number)
% JSONENCODE loses digits and writes NaN as null, so a double travels as text.
validateattributes(number, {'numeric', 'logical'}, {'scalar', 'real'}, 'simulate', 'each output');
text = strrep(sprintf('%.17g', number), 'Inf', 'Infinity');
end
