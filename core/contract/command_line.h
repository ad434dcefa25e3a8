// What people type after a program's name, read the same way by all of our programs. Errors are
// INVALID_REQUEST, and their text reads well after the name of a flag.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

namespace slotstore::internal {

// Numbers are decimal: 010 is ten, and 0x10 is refused.
absl::StatusOr<uint64_t> ParseWholeNumber(std::string_view text, uint64_t least, uint64_t most);
// Also with a sign, a fraction or an exponent, but not infinite or NaN.
absl::StatusOr<double> ParseRealNumber(std::string_view text, double least, double most);

// A number of bytes, such as 4096, 512MiB or 1.5 GB. All units are powers of 1,024, and part of a
// byte is dropped.
absl::StatusOr<uint64_t> ParseSize(std::string_view text);

// The words after the program's name, with each `--flag=` as `--flag` and an empty word. CLI11
// would take the next word for that flag's value. `takes_value` is asked about words such as
// "--flag".
std::vector<std::string> WordsWithEmptyValues(
    int argc, const char* const* argv, absl::FunctionRef<bool(const std::string&)> takes_value);

}  // namespace slotstore::internal
