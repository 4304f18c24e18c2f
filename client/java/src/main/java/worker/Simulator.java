package worker;

import java.util.Map;
import manyfront.v1.Value;

/** Replace {@link #simulate} with your own. This one is the example beam. */
final class Simulator {
  private Simulator() {}

  /**
   * Evaluates one design. An exception fails the trial. Throw soon after the thread is
   * interrupted, as {@link Process#waitFor} does.
   */
  static Map<String, Double> simulate(Map<String, Value> params) throws Exception {
    double width = params.get("width").getNumber();
    double height = params.get("height").getNumber();
    if (height > 8 * width) {
      throw new IllegalArgumentException("too slender to mesh");
    }
    Thread.sleep((long) (params.get("seconds").getNumber() * 1000));

    double area = width * height * params.get("beams").getInteger();
    if (params.get("hollow").getFlag()) {
      area /= 2;
    }
    boolean steel = params.get("material").getText().equals("steel");
    return Map.of(
        "area", area,
        "mass", area * (steel ? 7850 : 2700),
        "sag", 1 / (area * height * height * (steel ? 210e9 : 70e9)));
  }
}
