#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {

// What slotctl has to know of a pool to read and show its values.
struct ValueForm {
  bool is_document = false;                // they are JSON here
  uint32_t record_bytes = 0;               // of a fixed pool
  size_t max_bytes = limits::kValueBytes;  // unless they are documents
};

// The kinds of a world's pools, which decide how values are read and shown. It asks the server
// when it meets a pool that it does not know.
class PoolTypes {
 public:
  explicit PoolTypes(const Context& context)
      : client_(context.client), record_json_(!context.arguments.encoding) {}

  absl::StatusOr<ValueForm> OfPool(std::string_view name) const;
  // That of a bytes pool if there is no such pool.
  absl::StatusOr<ValueForm> OfObject(Target target);

 private:
  absl::StatusOr<ValueForm> FormOf(const v1::Pool& pool) const;

  const Client& client_;
  const bool record_json_;
  std::array<std::optional<ValueForm>, limits::kPools> forms_;
};

// Whether the file of an import or export is CSV or TSV, by --format or else by its name.
bool IsSpreadsheet(const Arguments& arguments, const ValueForm& form);

// The whole type of a pool. WRONG_TYPE unless its values can be a spreadsheet's rows.
absl::StatusOr<internal::PoolType> TypeWithColumns(const Client& client, std::string_view pool);

}  // namespace slotstore::cli
