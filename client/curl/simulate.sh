#!/usr/bin/env bash
# Evaluates one design. Replace it with your own; this one is the example beam.
#
# Reads a flat JSON object of variables and prints a "name value" line for each output. Print with
# %.17g, which keeps every double. An exit status other than 0 fails the trial.
set -euo pipefail

IFS=$'\t' read -r width height beams hollow material seconds < <(
  jq -r '[.width, .height, .beams, .hollow, .material, .seconds] | @tsv'
)
sleep "$seconds"
LC_ALL=C awk -v width="$width" -v height="$height" -v beams="$beams" -v hollow="$hollow" \
  -v material="$material" 'BEGIN {
    if (height > 8 * width) { print "too slender to mesh" > "/dev/stderr"; exit 1 }
    area = width * height * beams / (hollow == "true" ? 2 : 1)
    printf "area %.17g\n", area
    printf "mass %.17g\n", area * (material == "steel" ? 7850 : 2700)
    printf "sag %.17g\n", 1 / (area * height * height * (material == "steel" ? 210e9 : 70e9))
  }'
