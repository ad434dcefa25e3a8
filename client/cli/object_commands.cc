// Commands on objects that the user names.
#include <algorithm>
#include <span>

#include "slotstore/client/cli/commands.h"
#include "slotstore/client/cli/input.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

// Even at the largest value, this many fit one read.
constexpr size_t kObjectsPerRead = 1000;

// The result views `text`.
absl::StatusOr<Target> ParseTarget(std::string_view text) {
  if (text.starts_with('@')) return Target::Named(text.substr(1));
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, ParseHandle(text));
  return handle;
}

// The targets view the arguments and `piped`.
absl::StatusOr<std::vector<Target>> ReadTargets(const Arguments& arguments, std::string& piped) {
  std::vector<Target> targets;
  const auto add = [&](std::string_view text) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(text));
    targets.push_back(target);
    return absl::OkStatus();
  };
  bool read_input = false;
  for (const std::string& subject : arguments.subjects) {
    if (subject != "-") {
      SLOTSTORE_RETURN_IF_ERROR(add(subject));
    } else if (!std::exchange(read_input, true)) {
      SLOTSTORE_ASSIGN_OR_RETURN(piped, ReadText(subject, SIZE_MAX));
      SLOTSTORE_RETURN_IF_ERROR(ForEachLine(piped, [&](std::string_view line, size_t number) {
        // A name may end in a space, and a handle may not.
        const absl::Status status = Trimmed(line).empty()
                                        ? absl::OkStatus()
                                        : add(line.starts_with('@') ? line : Trimmed(line));
        return status.ok() ? status
                           : internal::WithContext(status, internal::Concat("line ", number));
      }));
    }
  }
  return targets;
}

absl::StatusOr<std::string> ReadValue(const Arguments& arguments) {
  if (arguments.file) return ReadBytes(*arguments.file, limits::kValueBytes);
  return DecodeValue(*arguments.value, arguments.encoding);
}

}  // namespace

absl::Status Create(Context& context) {
  const Arguments& arguments = context.arguments;
  CreateOptions options;
  if (arguments.handle) {
    SLOTSTORE_ASSIGN_OR_RETURN(options.handle, ParseHandle(*arguments.handle));
  }
  if (arguments.name) {
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("object", *arguments.name));
    options.name = *arguments.name;
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, ReadValue(arguments));
  Batch batch;
  batch.Create(arguments.subject, value, options);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  context.out.Result(ToString(result.handles[0]),
                     JsonObject().Handle(result.handles[0]).Number("revision", result.revision));
  return absl::OkStatus();
}

absl::Status Get(Context& context) {
  Output& out = context.out;
  std::string piped;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Target> targets,
                             ReadTargets(context.arguments, piped));
  for (std::span<const Target> rest = targets; !rest.empty();) {
    const auto some = rest.first(std::min(rest.size(), kObjectsPerRead));
    rest = rest.subspan(some.size());
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects objects,
                               context.client.GetMany(some, {.include_names = out.json()}));
    for (const Objects::Object object : objects) {
      if (!out.json()) {
        out.Value(object.value);
        continue;
      }
      JsonObject line = JsonObject().Handle(object.handle).Number("revision", object.revision);
      if (!object.name.empty()) line.Text("name", object.name);
      out.Line(line.Value(object.value, out.encoding()).str());
    }
  }
  return absl::OkStatus();
}

absl::Status Update(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, ReadValue(arguments));
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision,
                             context.client.Update(target, value, arguments.if_revision));
  context.out.Result("", JsonObject().Number("revision", revision));
  return absl::OkStatus();
}

absl::Status Destroy(Context& context) {
  std::string piped;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Target> targets,
                             ReadTargets(context.arguments, piped));
  Batch batch;
  for (const Target target : targets) batch.Destroy(target);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  context.out.Result(
      "", JsonObject().Number("destroyed", targets.size()).Number("revision", result.revision));
  return absl::OkStatus();
}

absl::Status List(Context& context) {
  ListOptions options{.page_size = limits::kPageObjects, .omit_values = true};
  for (bool more = true; more;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Objects page,
                               context.client.List(context.arguments.subject, options));
    for (const Objects::Object object : page) {
      context.out.Handle(object.handle);
      options.after = object.handle;
    }
    more = page.more();
  }
  return absl::OkStatus();
}

}  // namespace slotstore::cli
