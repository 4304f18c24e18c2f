package main

import (
	"context"
	"errors"
	"time"

	pb "worker/manyfrontv1"
)

// simulate evaluates one design. Replace it with your own; this one is the example beam.
//
// An error fails the trial. Return soon after ctx is done, as exec.CommandContext does.
func simulate(ctx context.Context, params map[string]*pb.Value) (map[string]float64, error) {
	width, height := params["width"].GetNumber(), params["height"].GetNumber()
	if height > 8*width {
		return nil, errors.New("too slender to mesh")
	}
	select {
	case <-time.After(time.Duration(params["seconds"].GetNumber() * float64(time.Second))):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	area := width * height * float64(params["beams"].GetInteger())
	if params["hollow"].GetFlag() {
		area /= 2
	}
	density, modulus := 2700.0, 70e9
	if params["material"].GetText() == "steel" {
		density, modulus = 7850, 210e9
	}
	return map[string]float64{
		"area": area,
		"mass": area * density,
		"sag":  1 / (area * height * height * modulus),
	}, nil
}
