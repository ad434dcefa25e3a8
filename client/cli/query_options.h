// What the options that several commands share say of a query or a guard.
#pragma once

#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/query.h"

namespace slotstore::cli {

// Whether any of a query's options was given.
bool HasQueryOptions(const Arguments& arguments);
// It asks the server for the center if that is given by name.
absl::StatusOr<Query> QueryOf(const Context& context, std::string_view pool);
// From --param.
absl::StatusOr<std::vector<Param>> ParamsOf(const Arguments& arguments);
// A batch that begins with what --if and --if-revision ask of the targets.
absl::StatusOr<Batch> GuardedBatch(const Arguments& arguments, const std::vector<Target>& targets);

}  // namespace slotstore::cli
