// The server's log, on standard error. Thread-safe.
//
// Each file that calls spdlog itself compiles a copy of its formatter, which takes seconds.
#pragma once

#include <string_view>
#include <utility>

#include <fmt/format.h>

namespace slotstore::internal {

enum class LogLevel { kDebug, kInfo, kWarning, kError, kCritical };

void WriteToLog(LogLevel level, std::string_view message);

template <typename... Values>
void Log(LogLevel level, fmt::format_string<Values...> format, Values&&... values) {
  WriteToLog(level, fmt::format(format, std::forward<Values>(values)...));
}

}  // namespace slotstore::internal
