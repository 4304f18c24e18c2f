// Replace this function with your own. This one is the example beam.
#include "simulate.h"

#include <stdexcept>

#include "sleep.h"

Outputs Simulate(const Params& params, std::stop_token stop) {
  const double width = params.at("width").number();
  const double height = params.at("height").number();
  if (height > 8 * width) throw std::runtime_error("too slender to mesh");
  if (!Sleep(Seconds(params.at("seconds").number()), stop)) throw std::runtime_error("stopped");

  double area = width * height * static_cast<double>(params.at("beams").integer());
  if (params.at("hollow").flag()) area /= 2;
  const bool steel = params.at("material").text() == "steel";
  return {
      {"area", area},
      {"mass", area * (steel ? 7850 : 2700)},
      {"sag", 1 / (area * height * height * (steel ? 210e9 : 70e9))},
  };
}
