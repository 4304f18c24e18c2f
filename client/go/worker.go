// Command worker simulates the trials of a Manyfront study until the study is finished.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	pb "worker/manyfrontv1"
)

const usage = "usage: worker STUDY [LEASE_SECONDS]"

type worker struct {
	service pb.StudyServiceClient
	study   string
	host    string
	lease   time.Duration
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 || len(os.Args) > 3 {
		log.Fatal(usage)
	}
	w := worker{study: os.Args[1], lease: 2 * time.Minute}
	if len(os.Args) == 3 {
		seconds, err := strconv.Atoi(os.Args[2])
		if err != nil || seconds < 1 {
			log.Fatal(usage)
		}
		w.lease = time.Duration(seconds) * time.Second
	}
	w.host, _ = os.Hostname()

	connection, err := connect()
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()
	w.service = pb.NewStudyServiceClient(connection)

	ctx, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer release()
	context.AfterFunc(ctx, release) // A second signal ends the process at once.
	if err := w.work(ctx); err != nil {
		log.Fatal(err)
	}
}

// work asks, simulates and tells until the study is finished or ctx is done.
func (w worker) work(ctx context.Context) error {
	for ctx.Err() == nil {
		// Every retry carries the same request id, so a lost reply does not lose a trial.
		answer, err := retry(ctx, w.service.Ask, &pb.AskRequest{
			Study:     w.study,
			RequestId: rand.Text(),
			Lease:     durationpb.New(w.lease),
			Worker:    fmt.Sprintf("go@%s:%d", w.host, os.Getpid()),

			KnowsFidelities: true, // the simulator gets each trial's inputs
		})
		if err != nil {
			return err
		}
		for _, trial := range answer.Trials {
			if err := w.tell(ctx, w.attempt(ctx, trial)); err != nil {
				return err
			}
		}
		if answer.Finished {
			break
		}
		if len(answer.Trials) == 0 {
			sleep(ctx, answer.RetryAfter.AsDuration())
		}
	}
	return nil
}

// attempt simulates a trial while its lease is renewed.
func (w worker) attempt(ctx context.Context, trial *pb.Trial) *pb.Report {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go w.renew(ctx, trial, stop)

	start := time.Now()
	outputs, err := simulateCases(ctx, trial)
	report := &pb.Report{
		TrialId: trial.Id,
		Ticket:  trial.Ticket,
		Outputs: outputs,
		Run:     &pb.Run{Host: w.host, Duration: durationpb.New(time.Since(start))},
	}
	if err != nil && ctx.Err() != nil {
		report.Failure = &pb.Failure{Fault: pb.Fault_FAULT_NONE, Reason: "the worker was stopped"}
	} else if err != nil {
		report.Failure = failure(err)
	}
	return report
}

// simulateCases simulates once for each of a trial's cases, or just once, and names the outputs
// NAME.CASE.
func simulateCases(ctx context.Context, trial *pb.Trial) (map[string]float64, error) {
	params := maps.Clone(trial.Params)
	maps.Copy(params, trial.Inputs)
	if len(trial.Cases) == 0 {
		return simulate(ctx, params)
	}
	all := map[string]float64{}
	for _, each := range trial.Cases {
		maps.Copy(params, each.Constants)
		outputs, err := simulate(ctx, params)
		if err != nil {
			return nil, err
		}
		for name, value := range outputs {
			all[name+"."+each.Name] = value
		}
	}
	return all, nil
}

// renew sends heartbeats until ctx is done, and calls stop if the run is no longer needed.
func (w worker) renew(ctx context.Context, trial *pb.Trial, stop func()) {
	request := &pb.HeartbeatRequest{
		Study:  w.study,
		Leases: []*pb.Lease{{TrialId: trial.Id, Ticket: trial.Ticket}},
	}
	for sleep(ctx, w.lease/4) {
		answer, err := retry(ctx, w.service.Heartbeat, request)
		if err != nil {
			log.Printf("no heartbeat: %v", err)
		} else if len(answer.StopTrialIds) > 0 {
			stop()
		}
	}
}

// tell delivers a report. One that is refused as invalid goes again as a failure, so that the
// study's status shows why.
func (w worker) tell(ctx context.Context, report *pb.Report) error {
	request := &pb.TellRequest{Study: w.study, Reports: []*pb.Report{report}}
	answer, err := retry(ctx, w.service.Tell, request)
	if err != nil {
		return fmt.Errorf("could not deliver {%v}: %w", report, err)
	}
	receipt := answer.Receipts[0]
	log.Printf("trial %d: %v %v %s", receipt.TrialId, receipt.Outcome, receipt.State, receipt.Detail)
	if receipt.Outcome == pb.Outcome_OUTCOME_INVALID && report.Failure == nil {
		report.Failure = failure(errors.New(receipt.Detail))
		return w.tell(ctx, report)
	}
	return nil
}

// failure blames neither design nor machine: run after run of such faults pauses the study.
func failure(err error) *pb.Failure {
	// Protobuf refuses text that is not UTF-8, and a solver's message may be anything.
	reason := strings.ToValidUTF8(err.Error(), "?")
	return &pb.Failure{Fault: pb.Fault_FAULT_UNCLEAR, Reason: reason}
}
