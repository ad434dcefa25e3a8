#pragma once

#include "slotstore/tests/bench/report.h"

namespace slotstore::bench {

// Adds the rows on how long a quiet world's writes take beside troublesome neighbours.
void MeasureIsolation(const Report& report);

}  // namespace slotstore::bench
