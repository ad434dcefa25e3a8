#include "slotstore/server/main/logging.h"

#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/library_logs.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

class MessageAsJson final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& entry, const std::tm& /*time*/,
              spdlog::memory_buf_t& out) override {
    out.append(JsonString(Printable({entry.payload.data(), entry.payload.size()})));
  }
  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<MessageAsJson>();
  }
};

void LogFromGrpc(std::string_view message) {
  // With its tracing turned on, it prints the headers of calls.
  if (message.find("authorization") == std::string_view::npos)
    Log(LogLevel::kWarning, "gRPC: {}", Printable(message));
}

}  // namespace

void SetUpLogging(const Flags& flags) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("slotstored"));
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<MessageAsJson>('*').set_pattern(
      flags.log_format == "json" ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%*})"
                                 : "%Y-%m-%dT%H:%M:%S.%eZ %l %v");
  spdlog::set_formatter(std::move(formatter));
  spdlog::set_level(spdlog::level::from_str(flags.log_level));
  RedirectLibraryLogs<LogFromGrpc>();
}

}  // namespace slotstore::internal
