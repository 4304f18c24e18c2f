#pragma once

#include <map>
#include <stop_token>
#include <string>

#include "manyfront/v1/resources.pb.h"

using Params = google::protobuf::Map<std::string, manyfront::v1::Value>;
using Outputs = std::map<std::string, double>;

// Evaluates one design. An exception fails the trial. Throw soon after a stop is requested.
Outputs Simulate(const Params& params, std::stop_token stop);
