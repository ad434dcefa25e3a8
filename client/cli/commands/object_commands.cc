// Commands on objects that the user names.
#include <algorithm>
#include <span>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/client/cli/io/target_list.h"
#include "slotstore/client/cli/pool_types.h"
#include "slotstore/client/cli/query_options.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {
namespace {

// Checked here, so that an error names the file beside its line and column.
absl::StatusOr<std::string> ReadDocument(const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::string text, ReadText(path, limits::kDocumentBytes));
  SLOTSTORE_RETURN_IF_ERROR(
      internal::WithContext(json::Validate(text), internal::DescribeFile(path)));
  return text;
}

absl::StatusOr<std::string> ReadValue(const Arguments& arguments, const ValueForm& form) {
  if (form.is_document) return arguments.file ? ReadDocument(*arguments.file) : *arguments.value;
  return arguments.file
             ? ReadBytes(*arguments.file, form.max_bytes)
             : DecodeValue(*arguments.value, arguments.encoding.value_or(Encoding::kText));
}

absl::Status CommitAndPrintRevision(Context& context, Batch& batch) {
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  context.out.Result("", JsonObject().Number("revision", result.revision));
  return absl::OkStatus();
}

// Adds the changes of attributes and name that were asked for.
absl::Status AddSettings(const Arguments& arguments, Target target, Batch& batch) {
  if (arguments.zone || arguments.owner || arguments.destroy_with_owner || arguments.ttl ||
      arguments.player)
    batch.Set(target, {arguments.zone, arguments.owner, arguments.destroy_with_owner, arguments.ttl,
                       arguments.player});
  if (arguments.name) SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("object", *arguments.name));
  if (arguments.name || arguments.no_name) batch.Rename(target, arguments.name.value_or(""));
  return absl::OkStatus();
}

absl::Status Print(Context& context, PoolTypes& types, const Objects& objects) {
  Output& out = context.out;
  for (const Objects::Object object : objects) {
    SLOTSTORE_ASSIGN_OR_RETURN(const ValueForm form, types.OfObject(object.handle));
    const bool is_document = form.is_document || !context.arguments.pointer.empty();
    if (!out.json()) {
      is_document ? out.Document(object.value) : out.Value(object.value);
      continue;
    }
    JsonObject line = JsonObject().Handle(object.handle).Number("revision", object.revision);
    if (!object.name.empty()) line.Text("name", object.name);
    line.Attributes(object.attributes);
    out.Result("", is_document ? line.Raw("value", object.value)
                               : line.Value(object.value, out.encoding()));
  }
  return absl::OkStatus();
}

absl::Status ReadAndPrint(Context& context, PoolTypes& types, std::span<const Target> targets) {
  const Arguments& arguments = context.arguments;
  const GetOptions options{.include_names = context.out.json(),
                           .include_attributes = context.out.json(),
                           .json = true,
                           .pointer = arguments.pointer,
                           .depth = arguments.depth,
                           .record_json = !arguments.encoding};
  for (size_t per_read = targets.size(); !targets.empty();) {
    const auto some = targets.first(std::min(targets.size(), per_read));
    const absl::StatusOr<Objects> objects = context.client.GetMany(some, options);
    if (ReasonOf(objects.status()) == Reason::kLimitExceeded && some.size() > 1 &&
        arguments.depth == 0) {
      per_read = some.size() / 2;
      continue;
    }
    SLOTSTORE_RETURN_IF_ERROR(objects.status());
    SLOTSTORE_RETURN_IF_ERROR(Print(context, types, *objects));
    targets = targets.subspan(some.size());
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Create(Context& context) {
  const Arguments& arguments = context.arguments;
  CreateOptions options{.json = true,
                        .zone = arguments.zone.value_or(0),
                        .owner = arguments.owner.value_or(0),
                        .destroy_with_owner = arguments.destroy_with_owner.value_or(false),
                        .ttl = arguments.ttl.value_or(std::chrono::milliseconds(0)),
                        .record_json = !arguments.encoding};
  if (arguments.player) options.player = *arguments.player;
  if (arguments.handle) {
    SLOTSTORE_ASSIGN_OR_RETURN(options.handle, ParseHandle(*arguments.handle));
  }
  if (arguments.name) {
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("object", *arguments.name));
    options.name = *arguments.name;
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const ValueForm form, PoolTypes(context).OfPool(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, ReadValue(arguments, form));
  Batch batch;
  arguments.claim ? batch.Claim(arguments.subject, value, options)
                  : batch.Create(arguments.subject, value, options);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  JsonObject line = JsonObject().Handle(result.handles[0]).Number("revision", result.revision);
  if (!result.claims_created.empty()) line.Flag("created", result.claims_created[0]);
  context.out.Result(ToString(result.handles[0]), line);
  return absl::OkStatus();
}

absl::Status Get(Context& context) {
  const Arguments& arguments = context.arguments;
  PoolTypes types(context);
  if (arguments.depth == 0) {
    return TargetList::ReadInPages(arguments.subjects, [&](const TargetList& page) {
      SLOTSTORE_RETURN_IF_ERROR(ReadAndPrint(context, types, page.Targets()));
      return context.out.Flush();
    });
  }
  // What is reached is printed once, which takes one read.
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList list, TargetList::Read(arguments.subjects));
  return ReadAndPrint(context, types, list.Targets());
}

absl::Status Update(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const ValueForm form, PoolTypes(context).OfObject(target));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string value, ReadValue(arguments, form));
  SLOTSTORE_ASSIGN_OR_RETURN(Batch batch, GuardedBatch(arguments, {target}));
  batch.Update(
      target, value,
      {.field_mask = arguments.field_mask, .json = true, .record_json = !arguments.encoding});
  SLOTSTORE_RETURN_IF_ERROR(AddSettings(arguments, target, batch));
  return CommitAndPrintRevision(context, batch);
}

absl::Status Patch(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(arguments.subject));
  const std::string& path = arguments.json_patch ? *arguments.json_patch : *arguments.merge_patch;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string patch, ReadText(path, limits::kDocumentBytes));
  SLOTSTORE_ASSIGN_OR_RETURN(Batch batch, GuardedBatch(arguments, {target}));
  return CommitAndPrintRevision(
      context, arguments.json_patch ? batch.Patch(target, patch) : batch.MergePatch(target, patch));
}

absl::Status Set(Context& context) {
  const Arguments& arguments = context.arguments;
  if (!arguments.zone && !arguments.owner && !arguments.destroy_with_owner && !arguments.ttl &&
      !arguments.player && !arguments.name && !arguments.no_name) {
    return internal::Error(Reason::kInvalidRequest,
                           "give at least one of --zone, --owner, --destroy-with-owner, --ttl, "
                           "--player, --name and --no-name");
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList list, TargetList::Read(arguments.subjects));
  SLOTSTORE_ASSIGN_OR_RETURN(Batch batch, GuardedBatch(arguments, list.Targets()));
  for (const Target target : list.Targets())
    SLOTSTORE_RETURN_IF_ERROR(AddSettings(arguments, target, batch));
  return CommitAndPrintRevision(context, batch);
}

absl::Status AddToField(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(Batch batch, GuardedBatch(arguments, {target}));
  if (arguments.field.type == v1::NUMBER_TYPE_UNSPECIFIED) {
    batch.Add(target, arguments.pointer, arguments.amount, arguments.bounds);
  } else {
    batch.Add(target, arguments.field, arguments.amount, arguments.bounds);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  const std::string sum =
      std::visit([](auto number) { return internal::NumberText(number); }, result.sums[0]);
  context.out.Result(sum, JsonObject().Raw("sum", sum).Number("revision", result.revision));
  return absl::OkStatus();
}

absl::Status Reserve(Context& context) {
  Batch batch;
  batch.Reserve(context.arguments.subject, context.arguments.count, context.arguments.range);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  for (const AnyHandle handle : result.handles) context.out.Handle(handle);
  return absl::OkStatus();
}

absl::Status Release(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList list, TargetList::Read(context.arguments.subjects));
  Batch batch;
  for (const Target target : list.Targets()) {
    if (target.named())
      return internal::Error(Reason::kInvalidHandle, "a reserved handle has no name");
    batch.Release(target.handle());
  }
  return context.client.Commit(std::move(batch)).status();
}

absl::Status Refs(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Target target, ParseTarget(context.arguments.subject));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<AnyHandle> referrers,
                             context.client.ListReferrers(target));
  for (const AnyHandle handle : referrers) context.out.Handle(handle);
  return absl::OkStatus();
}

absl::Status Check(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<DanglingReference> dangling,
                             context.client.ListDangling());
  for (const auto& [referrer, target] : dangling) {
    context.out.Result(
        ToString(referrer) + " " + ToString(target),
        JsonObject().Text("referrer", ToString(referrer)).Text("target", ToString(target)));
  }
  return absl::OkStatus();
}

absl::Status Destroy(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList list, TargetList::Read(context.arguments.subjects));
  SLOTSTORE_ASSIGN_OR_RETURN(Batch batch, GuardedBatch(context.arguments, list.Targets()));
  for (const Target target : list.Targets()) batch.Destroy(target);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, context.client.Commit(std::move(batch)));
  context.out.Result(
      "", JsonObject().Number("destroyed", list.size()).Number("revision", result.revision));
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
