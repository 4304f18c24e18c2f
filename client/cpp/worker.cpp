// Simulates the trials of a Manyfront study until the study is finished.
#include <google/protobuf/util/time_util.h>
#include <signal.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <iostream>
#include <random>
#include <syncstream>
#include <thread>

#include "connection.h"
#include "simulate.h"
#include "sleep.h"

namespace {

namespace pb = manyfront::v1;
using google::protobuf::util::TimeUtil;

std::atomic_flag signalled;

std::string HostName() {
  char name[256] = {};
  gethostname(name, sizeof name - 1);
  return name;
}

std::string RequestId() {
  std::random_device random;
  std::string id;
  for (int part = 0; part < 4; ++part) id += std::to_string(random()) + "-";
  return id;
}

void Fail(pb::Report& report, pb::Fault fault, std::string reason) {
  // The server cannot read text that is not UTF-8, and a solver's message may be anything.
  std::replace_if(
      reason.begin(), reason.end(), [](unsigned char byte) { return byte > 127; }, '?');
  report.mutable_failure()->set_fault(fault);
  report.mutable_failure()->set_reason(reason);
}

// Simulates a trial once for each of its cases, or just once, and names the outputs NAME.CASE.
Outputs SimulateCases(pb::Trial trial, std::stop_token stop) {
  if (trial.cases().empty()) trial.add_cases();
  Outputs outputs;
  for (const pb::Case& each : trial.cases()) {
    Params params = each.constants();
    params.insert(trial.inputs().begin(), trial.inputs().end());
    params.insert(trial.params().begin(), trial.params().end());
    const std::string suffix = each.name().empty() ? "" : "." + each.name();
    for (const auto& [name, value] : Simulate(params, stop)) outputs[name + suffix] = value;
  }
  return outputs;
}

struct Worker {
  Connection connection;
  std::string study;
  int lease_seconds;
  std::stop_token quit;

  // Asks, simulates and tells until the study is finished or the worker is told to quit.
  void Work() {
    pb::AskRequest request;
    request.set_study(study);
    request.set_worker("cpp@" + HostName() + ":" + std::to_string(getpid()));
    request.mutable_lease()->set_seconds(lease_seconds);
    request.set_knows_fidelities(true);  // the simulator gets each trial's inputs
    while (!quit.stop_requested()) {
      // Every retry carries the same request id, so a lost reply does not lose a trial.
      request.set_request_id(RequestId());
      const auto answer = connection.Retry(&Stub::Ask, request, quit);
      for (const auto& trial : answer.trials()) Tell(Attempt(trial));
      if (answer.finished()) return;
      if (answer.trials().empty()) {
        const auto delay = TimeUtil::DurationToMilliseconds(answer.retry_after());
        Sleep(std::chrono::milliseconds(delay), quit);
      }
    }
  }

  // Simulates a trial while its lease is renewed.
  pb::Report Attempt(const pb::Trial& trial) {
    std::stop_source run;
    std::stop_callback on_quit(quit, [&] { run.request_stop(); });
    std::jthread heartbeats([&](std::stop_token done) { Renew(trial, run, done); });

    pb::Report report;
    report.set_trial_id(trial.id());
    report.set_ticket(trial.ticket());
    const auto start = std::chrono::steady_clock::now();
    try {
      const Outputs outputs = SimulateCases(trial, run.get_token());
      report.mutable_outputs()->insert(outputs.begin(), outputs.end());
    } catch (const std::exception& error) {
      // Ctrl-C also reaches a solver's process, which may end before the stop is passed on.
      if (run.stop_requested() || signalled.test()) {
        Fail(report, pb::FAULT_NONE, "the worker was stopped");
      } else {
        // This blames neither design nor machine: run after run of such faults pauses the study.
        Fail(report, pb::FAULT_UNCLEAR, error.what());
      }
    }
    const std::chrono::nanoseconds elapsed = std::chrono::steady_clock::now() - start;
    *report.mutable_run()->mutable_duration() = TimeUtil::NanosecondsToDuration(elapsed.count());
    report.mutable_run()->set_host(HostName());
    return report;
  }

  // Sends heartbeats until it is done, and stops the run if that is no longer needed.
  void Renew(const pb::Trial& trial, std::stop_source run, std::stop_token done) {
    pb::HeartbeatRequest request;
    request.set_study(study);
    pb::Lease* lease = request.add_leases();
    lease->set_trial_id(trial.id());
    lease->set_ticket(trial.ticket());
    while (Sleep(Seconds(lease_seconds) / 4, done)) {
      try {
        const auto answer = connection.Retry(&Stub::Heartbeat, request, done);
        if (!answer.stop_trial_ids().empty()) run.request_stop();
      } catch (const std::exception& error) {
        std::osyncstream(std::cerr) << "no heartbeat: " << error.what() << '\n';
      }
    }
  }

  // Delivers a report. One that is refused as invalid goes again as a failure, so that the
  // study's status shows why.
  void Tell(pb::Report report) {
    pb::TellRequest request;
    request.set_study(study);
    *request.add_reports() = report;
    pb::Receipt receipt;
    try {
      receipt = connection.Retry(&Stub::Tell, request, quit).receipts(0);
    } catch (const std::exception&) {
      std::cerr << "could not deliver " << report.ShortDebugString() << '\n';
      throw;
    }
    std::cerr << "trial " << receipt.trial_id() << ": " << pb::Outcome_Name(receipt.outcome())
              << ' ' << pb::TrialState_Name(receipt.state()) << ' ' << receipt.detail() << '\n';
    if (receipt.outcome() == pb::OUTCOME_INVALID && !report.has_failure()) {
      Fail(report, pb::FAULT_UNCLEAR, receipt.detail());
      Tell(report);
    }
  }
};

// Returns a token that stops at SIGINT or SIGTERM. A handler may do next to nothing, so it sets
// a flag for a thread. Blocking the signals instead would also block them in a solver's process.
std::stop_token StopOnSignal() {
  struct sigaction action = {};
  action.sa_flags = SA_RESETHAND | SA_RESTART;  // A second signal ends the process at once.
  action.sa_handler = [](int) { signalled.test_and_set(); };
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  std::stop_source quit;
  std::thread([quit]() mutable {
    while (!signalled.test()) std::this_thread::sleep_for(Seconds(0.1));
    quit.request_stop();
  }).detach();
  return quit.get_token();
}

}  // namespace

int main(int argc, char** argv) {
  const std::string lease = argc == 3 ? argv[2] : "120";
  const bool whole = lease.size() < 10 && lease.find_first_not_of("0123456789") == lease.npos;
  const int lease_seconds = whole ? std::atoi(lease.c_str()) : 0;
  if (argc < 2 || argc > 3 || lease_seconds < 1) {
    std::cerr << "usage: worker STUDY [LEASE_SECONDS]\n";
    return EXIT_FAILURE;
  }
  try {
    Worker{Connection(), argv[1], lease_seconds, StopOnSignal()}.Work();
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return EXIT_FAILURE;
  }
}
