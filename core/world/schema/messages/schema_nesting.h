// How deeply a schema nests. Protobuf follows options and the types of fields by recursion, so a
// schema of a few hundred kilobytes could overflow the stack.
#pragma once

#include <cstddef>

#include <absl/status/status.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

struct SchemaNesting {
  size_t option_depth;
  size_t type_chain;
};
// For a schema that a request brings.
inline constexpr SchemaNesting kNewSchemaNesting{limits::kSchemaDepth, limits::kSchemaTypeChain};
// For one in a log, a snapshot or a savegame. Release 1.0 had no limit, and stored what protobuf
// could follow on a stack of 8 MiB. These are just short of that.
inline constexpr SchemaNesting kStoredSchemaNesting{6000, 16'000};

// Both fail with LIMIT_EXCEEDED. The first is for before the files are built, the second for after.
absl::Status CheckDeclarations(const google::protobuf::FileDescriptorSet& set,
                               const SchemaNesting& most);
absl::Status CheckTypeChains(const google::protobuf::FileDescriptorSet& set,
                             const google::protobuf::DescriptorPool& built,
                             const SchemaNesting& most);

}  // namespace slotstore::internal
