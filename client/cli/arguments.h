#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <absl/status/status.h>

namespace slotstore::cli {

struct Context;

// How values are written on the command line, in imports and in output.
enum class Encoding { kText, kHex, kBase64 };

// Everything that a command line can say. Each command reads the fields that it declared.
struct Arguments {
  absl::Status (*command)(Context&) = nullptr;

  std::string servers = "127.0.0.1:7411";
  std::string world = "default";
  bool json = false;
  double timeout_seconds = 30;
  uint64_t min_revision = 0;
  Encoding encoding = Encoding::kText;

  std::string subject;  // the world, pool or object that the command is about
  std::vector<std::string> subjects;
  std::optional<std::string> value;
  std::optional<std::string> file;
  std::optional<std::string> handle;
  std::optional<std::string> name;
  std::string type;
  uint32_t max_objects = 0;
  std::optional<uint32_t> pool_id;
  uint64_t if_revision = 0;
  std::optional<uint64_t> after_revision;
  std::optional<uint64_t> until_revision;
  bool changes_only = false;
};

// The arguments, or the exit code after help or a usage error has been printed.
std::variant<Arguments, int> ParseArguments(int argc, char** argv);

}  // namespace slotstore::cli
