#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include "slotstore/client/cli/import_export/csv_rows.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {

// Passes `visit` each row below the header as a JSON object for a pool of `type`, with the row's
// number. Without a `decimal_mark`, the file's numbers decide. Errors name the row and column.
absl::Status ReadCsvObjects(
    const CsvFile& file, const internal::PoolType& type, std::optional<char> decimal_mark,
    absl::FunctionRef<absl::Status(std::string_view json, size_t row)> visit);

}  // namespace slotstore::cli
