#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/batch.h"
#include "slotstore/client/moment.h"

namespace slotstore::cli {

struct Context;

// How values are written on the command line, in imports and in output.
enum class Encoding { kText, kHex, kBase64 };

// Everything that a command line can say. Each command reads the fields that it declared.
struct Arguments {
  absl::Status (*command)(Context&) = nullptr;

  std::string servers = "127.0.0.1:7411";
  std::string world = "default";
  std::string token;
  bool tls = false;
  std::optional<std::string> tls_ca;
  std::optional<std::string> tls_cert;
  std::optional<std::string> tls_key;
  bool json = false;
  double timeout_seconds = 30;
  uint64_t min_revision = 0;
  uint64_t session = 0;
  bool as_authority = false;
  std::optional<Encoding> encoding;

  std::string subject;  // the world, pool or object that the command is about
  std::vector<std::string> subjects;
  std::optional<std::string> value;
  std::optional<std::string> file;
  std::optional<std::string> handle;
  std::optional<std::string> name;
  std::string group;
  std::string type;
  std::string fields;
  std::string original_fields;
  std::vector<std::pair<std::string, std::string>> renames;
  std::vector<std::string> drops;
  bool dry_run = false;
  uint32_t max_objects = 0;
  uint32_t max_value_bytes = 0;
  std::optional<uint32_t> pool_id;
  std::optional<std::string> schema;
  std::vector<std::string> proto_paths;
  std::string on_destroy = "weak";
  std::vector<uint32_t> ref_offsets;
  std::vector<std::string> field_mask;
  std::optional<std::string> json_patch;
  std::optional<std::string> merge_patch;
  std::string pointer;
  uint32_t depth = 0;
  uint32_t count = 0;
  bool range = false;
  std::string format;
  bool lenient = false;
  std::optional<char> separator;
  std::optional<char> decimal_mark;
  std::optional<std::string> code_page;
  std::optional<std::string> title;
  std::optional<std::string> game_version;
  std::optional<std::string> thumbnail;
  std::vector<std::string> stop_at;
  std::string target_world;
  bool label_only = false;
  bool migrate = false;
  bool keep_expiry_times = false;
  bool allow_duplicates = false;
  bool no_name = false;
  bool claim = false;
  bool resume = false;
  bool forget_worlds = false;
  bool cancel = false;
  bool no_wait = false;
  uint32_t worlds_per_second = 0;
  uint32_t bytes_per_second = 0;
  bool rollback = false;
  bool merge = false;
  uint64_t if_revision = 0;
  std::optional<uint64_t> after_revision;
  std::optional<uint64_t> until_revision;
  bool changes_only = false;
  std::vector<uint32_t> zones;
  uint32_t tick_ms = 0;
  std::optional<uint32_t> zone;
  std::optional<uint64_t> owner;
  std::optional<bool> destroy_with_owner;
  std::optional<std::chrono::milliseconds> ttl;
  uint64_t session_subject = 0;
  double interval_seconds = 1;
  Number amount;
  Bounds bounds;
  NumberField field;

  std::optional<std::string> condition;  // --where or --if
  std::vector<std::pair<std::string, std::string>> params;
  std::vector<std::pair<std::string, Direction>> order;
  uint32_t limit = 0;
  std::optional<std::string> near;
  std::optional<double> within;
  std::optional<double> margin;
  std::vector<std::string> on;
  std::optional<uint32_t> around;
  bool count_only = false;
  bool explain = false;
  bool values = false;
  bool destroy = false;
  bool unique = false;
  bool spatial = false;
  bool keep_created = false;
  std::vector<std::string> topics;
  bool events_only = false;

  std::optional<std::string> player;
  PoolRules pool_rules;
  TopicRules topic_rules;
  bool clear = false;
  std::vector<std::string> worlds;
  std::optional<std::string> issuer;
  std::optional<std::string> audience;

  std::optional<Moment> at;  // that every read is made at
  std::optional<Moment> from;
  std::optional<Moment> to;
  double speed = 1;
  bool deep = false;
  std::optional<std::string> source_world;

  std::string language;
  std::optional<std::string> name_space;
  std::vector<std::string> type_names;  // POOL=NAME
};

// The arguments, or the exit code after help or a usage error has been printed.
std::variant<Arguments, int> ParseArguments(int argc, char** argv);

}  // namespace slotstore::cli
