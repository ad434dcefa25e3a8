#include "slotstore/server/runtime/log.h"

#include <array>

#include <spdlog/spdlog.h>

namespace slotstore::internal {

void WriteToLog(LogLevel level, std::string_view message) {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err, spdlog::level::critical};
  spdlog::default_logger_raw()->log(kLevels.at(static_cast<size_t>(level)),
                                    spdlog::string_view_t(message.data(), message.size()));
}

}  // namespace slotstore::internal
