#pragma once

#include <absl/status/status.h>

#include "slotstore/client/cli/arguments.h"
#include "slotstore/client/cli/output.h"
#include "slotstore/client/client.h"

namespace slotstore::cli {

struct Context {
  const Arguments& arguments;
  const Client client;
  Output out;
};

// POOL_NOT_FOUND if there is none.
absl::StatusOr<v1::Pool> FindPool(const Client& client, std::string_view name);

absl::Status CreateWorld(Context& context);
absl::Status ListWorlds(Context& context);
absl::Status DropWorld(Context& context);
absl::Status CreatePool(Context& context);
absl::Status ListPools(Context& context);
absl::Status ClearPool(Context& context);
absl::Status DropPool(Context& context);
absl::Status Digest(Context& context);
absl::Status Stats(Context& context);
absl::Status Compact(Context& context);
absl::Status Promote(Context& context);

absl::Status Create(Context& context);
absl::Status Get(Context& context);
absl::Status Update(Context& context);
absl::Status Destroy(Context& context);
absl::Status List(Context& context);
absl::Status Import(Context& context);
absl::Status Watch(Context& context);

}  // namespace slotstore::cli
