#pragma once

#include "slotstore/tests/bench/report.h"

namespace slotstore::bench {

// Guarded, durable and pipelined transfers between accounts, beside a Redis script.
void MeasureTransfers(const Report& report);

}  // namespace slotstore::bench
