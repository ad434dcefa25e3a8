// Reading what users give us, as they save it.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/client/cli/arguments.h"
#include "slotstore/core/contract/saved_text.h"

namespace slotstore::cli {

using internal::ForEachLine;
using internal::Trimmed;

// A file's exact bytes, or LIMIT_EXCEEDED as soon as there are more than `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t max_bytes);

// The same, through DecodeText.
absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes);

// The bytes that `text` stands for in a hex or base64 encoding.
absl::StatusOr<std::string> DecodeValue(std::string_view text, Encoding encoding);

}  // namespace slotstore::cli
