package worker;

import com.google.protobuf.Duration;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import manyfront.v1.AskRequest;
import manyfront.v1.AskResponse;
import manyfront.v1.Case;
import manyfront.v1.Failure;
import manyfront.v1.Fault;
import manyfront.v1.HeartbeatRequest;
import manyfront.v1.Lease;
import manyfront.v1.Outcome;
import manyfront.v1.Receipt;
import manyfront.v1.Report;
import manyfront.v1.Run;
import manyfront.v1.TellRequest;
import manyfront.v1.Trial;

/** Simulates the trials of a Manyfront study until the study is finished. */
public final class Worker {
  private static final long BILLION = 1_000_000_000;

  private final Connection connection = new Connection();
  private final CountDownLatch quit = new CountDownLatch(1);
  private final String host = hostName();
  private final String study;
  private final int leaseSeconds;
  private volatile Thread simulation = new Thread();

  private Worker(String study, int leaseSeconds) throws IOException {
    this.study = study;
    this.leaseSeconds = leaseSeconds;
  }

  public static void main(String[] args) throws InterruptedException {
    String lease = args.length == 2 ? args[1] : "120";
    if (args.length < 1 || args.length > 2 || !lease.matches("[1-9][0-9]{0,8}")) {
      System.err.println("usage: java -jar worker.jar STUDY [LEASE_SECONDS]");
      System.exit(1);
    }
    var exitCode = new CompletableFuture<Integer>();
    try {
      var worker = new Worker(args[0], Integer.parseInt(lease));
      Runtime.getRuntime().addShutdownHook(new Thread(() -> worker.onShutdown(exitCode)));
      worker.work();
      exitCode.complete(0);
    } catch (IOException | StatusRuntimeException error) {
      System.err.println(error);
    } finally {
      exitCode.complete(1); // Only the first value counts.
    }
    System.exit(exitCode.join());
  }

  /** At SIGINT or SIGTERM, waits for the work to end, and exits with its code, not the signal's. */
  private void onShutdown(CompletableFuture<Integer> exitCode) {
    if (!exitCode.isDone()) {
      quit.countDown();
      simulation.interrupt();
      Runtime.getRuntime().halt(exitCode.join());
    }
  }

  /** Asks, simulates and tells until the study is finished or the worker is told to quit. */
  private void work() throws InterruptedException {
    while (quit.getCount() > 0) {
      AskResponse answer = ask();
      for (Trial trial : answer.getTrialsList()) {
        tell(attempt(trial));
      }
      if (answer.getFinished()) {
        return;
      }
      if (answer.getTrialsCount() == 0) {
        Duration delay = answer.getRetryAfter();
        quit.await(delay.getSeconds() * BILLION + delay.getNanos(), TimeUnit.NANOSECONDS);
      }
    }
  }

  private AskResponse ask() throws InterruptedException {
    // Every retry carries the same request id, so a lost reply does not lose a trial.
    AskRequest request =
        AskRequest.newBuilder()
            .setStudy(study)
            .setRequestId(UUID.randomUUID().toString())
            .setKnowsFidelities(true) // the simulator gets each trial's inputs
            .setLease(Duration.newBuilder().setSeconds(leaseSeconds))
            .setWorker("java@" + host + ":" + ProcessHandle.current().pid())
            .build();
    return connection.retry(stub -> stub.ask(request), quit);
  }

  /** Simulates a trial on a thread of its own, while this one renews the lease. */
  private Report attempt(Trial trial) throws InterruptedException {
    var done = new CountDownLatch(1);
    var task =
        new FutureTask<>(() -> Map.copyOf(simulateCases(trial))) {
          @Override
          protected void done() {
            done.countDown();
          }
        };
    long start = System.nanoTime();
    simulation = new Thread(task);
    simulation.start();
    boolean wanted = quit.getCount() > 0;
    while (wanted && !done.await(leaseSeconds * 1000L / 4, TimeUnit.MILLISECONDS)) {
      wanted = renew(trial, done);
    }
    if (!wanted) {
      simulation.interrupt();
    }

    var report = Report.newBuilder().setTrialId(trial.getId()).setTicket(trial.getTicket());
    try {
      report.putAllOutputs(task.get());
    } catch (ExecutionException error) {
      // An unclear fault blames neither design nor machine: run after run of them pauses the study.
      report.setFailure(
          wanted && quit.getCount() > 0
              ? failure(Fault.FAULT_UNCLEAR, error.getCause().toString())
              : failure(Fault.FAULT_NONE, "the worker was stopped"));
    }
    long nanos = System.nanoTime() - start;
    var took = Duration.newBuilder().setSeconds(nanos / BILLION).setNanos((int) (nanos % BILLION));
    return report.setRun(Run.newBuilder().setHost(host).setDuration(took)).build();
  }

  /** Simulates once for each of a trial's cases, or just once, and names the outputs NAME.CASE. */
  private static Map<String, Double> simulateCases(Trial trial) throws Exception {
    var params = new HashMap<>(trial.getParamsMap());
    params.putAll(trial.getInputsMap());
    if (trial.getCasesCount() == 0) {
      return Simulator.simulate(params);
    }
    var all = new HashMap<String, Double>();
    for (Case each : trial.getCasesList()) {
      params.putAll(each.getConstantsMap());
      Simulator.simulate(params).forEach((name, x) -> all.put(name + "." + each.getName(), x));
    }
    return all;
  }

  /** Sends a heartbeat, and returns whether the run is still needed. */
  private boolean renew(Trial trial, CountDownLatch done) throws InterruptedException {
    var lease = Lease.newBuilder().setTrialId(trial.getId()).setTicket(trial.getTicket());
    var request = HeartbeatRequest.newBuilder().setStudy(study).addLeases(lease).build();
    try {
      return connection.retry(stub -> stub.heartbeat(request), done).getStopTrialIdsCount() == 0;
    } catch (StatusRuntimeException error) {
      System.err.println("no heartbeat: " + error.getMessage());
      return true;
    }
  }

  /**
   * Delivers a report. One that is refused as invalid goes again as a failure, so that the study's
   * status shows why.
   */
  private void tell(Report report) throws InterruptedException {
    var request = TellRequest.newBuilder().setStudy(study).addReports(report).build();
    Receipt receipt;
    try {
      receipt = connection.retry(stub -> stub.tell(request), quit).getReceipts(0);
    } catch (StatusRuntimeException error) {
      System.err.println("could not deliver " + report);
      throw error;
    }
    System.err.printf(
        "trial %d: %s %s %s%n",
        receipt.getTrialId(), receipt.getOutcome(), receipt.getState(), receipt.getDetail());
    if (receipt.getOutcome() == Outcome.OUTCOME_INVALID && !report.hasFailure()) {
      Failure failure = failure(Fault.FAULT_UNCLEAR, receipt.getDetail());
      tell(report.toBuilder().setFailure(failure).build());
    }
  }

  private static Failure failure(Fault fault, String reason) {
    return Failure.newBuilder().setFault(fault).setReason(reason).build();
  }

  private static String hostName() {
    try {
      return InetAddress.getLocalHost().getHostName();
    } catch (UnknownHostException error) {
      return "unknown";
    }
  }
}
