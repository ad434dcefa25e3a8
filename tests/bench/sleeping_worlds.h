#pragma once

#include "slotstore/tests/bench/report.h"

namespace slotstore::bench {

// The storage suite's rows on a server with a million saves, of which one in a hundred is in use.
void MeasureSleepingWorlds(const Report& report);

}  // namespace slotstore::bench
