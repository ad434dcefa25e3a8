// The server's memory map, as `slotctl stats` shows it.
#pragma once

#include <string>

#include "slotstore/client/cli/io/output.h"
#include "slotstore/v1/admin.pb.h"

namespace slotstore::cli {

// A JSON array. Addresses are strings in hexadecimal, or null.
std::string MemoryMapAsJson(const v1::DescribeServerResponse& server);
void PrintMemoryMap(Output& out, const v1::DescribeServerResponse& server);

}  // namespace slotstore::cli
