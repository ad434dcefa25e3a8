// For programs, which own their standard error. A library must leave these settings alone.
#pragma once

#include <string_view>

#include <google/protobuf/stubs/common.h>
#include <grpc/support/log.h>
#include <grpcpp/grpcpp.h>

#if GOOGLE_PROTOBUF_VERSION >= 4022000
#include <absl/log/globals.h>
#include <absl/log/initialize.h>
#include <absl/log/log_sink.h>
#include <absl/log/log_sink_registry.h>
#else
#include <google/protobuf/stubs/logging.h>
#endif

namespace slotstore::internal {

// Gives `Write` what gRPC logs. What Protobuf logs is dropped: it is about bad input that the
// caller is told of anyway, and has that caller's text in it. Call it once, before any thread
// starts.
template <void (*Write)(std::string_view message)>
void RedirectLibraryLogs() {
#if GOOGLE_PROTOBUF_VERSION >= 4022000
  // Protobuf 22 and gRPC 1.65 log through Abseil.
  struct Sink final : absl::LogSink {
    void Send(const absl::LogEntry& entry) override {
      if (entry.source_filename().find("protobuf") == std::string_view::npos)
        Write(entry.text_message());
    }
  };
  absl::InitializeLog();
  absl::SetStderrThreshold(absl::LogSeverity::kFatal);
  absl::AddLogSink(new Sink);  // for the life of the process
#else
  google::protobuf::SetLogHandler(nullptr);
#endif
#if !defined(GRPC_CPP_VERSION_MINOR) || (GRPC_CPP_VERSION_MAJOR == 1 && GRPC_CPP_VERSION_MINOR < 65)
  gpr_set_log_function([](gpr_log_func_args* entry) { Write(entry->message); });
#endif
}

}  // namespace slotstore::internal
