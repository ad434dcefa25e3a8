// Commands on savegame files, and transfers between worlds.
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/client/cli/io/progress_bar.h"
#include "slotstore/client/cli/io/target_list.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/read/digest.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

// At least one.
absl::StatusOr<TargetList> ReadRoots(const Arguments& arguments) {
  SLOTSTORE_ASSIGN_OR_RETURN(TargetList roots, TargetList::Read(arguments.subjects));
  if (roots.size() != 0) return roots;
  return internal::Error(Reason::kInvalidRequest, "standard input names no object");
}

// A pool's name may have dots of its own. The two parts are sent joined again, so the server finds
// where it really ends.
absl::StatusOr<std::map<std::string, Migration>> MigrationsOf(const Arguments& arguments) {
  std::map<std::string, Migration> migrations;
  const auto split =
      [](const std::string& path) -> absl::StatusOr<std::pair<std::string, std::string>> {
    const size_t dot = path.find('.');
    if (dot != std::string::npos) return std::pair(path.substr(0, dot), path.substr(dot + 1));
    return internal::Error(Reason::kInvalidRequest, internal::Quote(path), " is not POOL.FIELD");
  };
  for (const auto& [old_path, new_path] : arguments.renames) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto parts, split(old_path));
    migrations[parts.first].renames.emplace_back(parts.second, new_path);
  }
  for (const std::string& path : arguments.drops) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto parts, split(path));
    migrations[parts.first].drops.push_back(parts.second);
  }
  return migrations;
}

// Adds what a savegame has of a label to the two forms of a result.
void DescribeLabel(const SaveLabel& label, std::string& text, JsonObject& object) {
  if (!label.title.empty()) {
    text += "\ntitle: " + Printable(label.title);
    object.Text("title", label.title);
  }
  if (!label.game_version.empty()) {
    text += "\ngame version: " + Printable(label.game_version);
    object.Text("game_version", label.game_version);
  }
  if (!label.thumbnail.empty()) {
    text += "\nthumbnail: " + HumanBytes(label.thumbnail.size());
    object.Text("thumbnail_base64", Encoded(label.thumbnail, Encoding::kBase64));
  }
}

absl::Status InspectLabel(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const SaveInfo info, ReadSaveInfo(*context.arguments.file));
  std::string text = Concat("world ", Printable(info.world), ": revision ", info.revision);
  JsonObject object = JsonObject().Text("world", info.world).Number("revision", info.revision);
  if (info.saved_unix_ms != 0) object.Number("saved_unix_ms", info.saved_unix_ms);
  DescribeLabel(info.label, text, object);
  context.out.Result(text, object);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<internal::Savegame> ReadSavegameFile(const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  ProgressBar progress;
  absl::StatusOr<internal::Savegame> savegame = internal::ReadSavegame([&] {
    progress.Show("reading", file->offset(), file->size());
    return file->Next();
  });
  if (savegame.ok() || ReasonOf(savegame.status()) == Reason::kIoError) return savegame;
  return internal::WithContext(savegame.status(), internal::DescribeFile(path));
}

void PrintHandlePairs(Output& out, const std::vector<std::pair<AnyHandle, AnyHandle>>& pairs) {
  for (const auto& [old_handle, new_handle] : pairs) {
    out.Result(Concat(ToString(old_handle), " ", ToString(new_handle)),
               JsonObject().Text("old", ToString(old_handle)).Text("new", ToString(new_handle)));
  }
}

absl::Status Save(Context& context) {
  const Arguments& arguments = context.arguments;
  ProgressBar progress;
  SaveOptions options{
      .format = arguments.format == "json" ? SaveFormat::kJson : SaveFormat::kBinary,
      .progress = [&](size_t done,
                      size_t total) { progress.Show("saving", done, total, "objects"); },
      .label = {arguments.game_version.value_or(""), arguments.title.value_or("")},
      .stop_at = arguments.stop_at};
  if (arguments.thumbnail) {
    SLOTSTORE_ASSIGN_OR_RETURN(options.label.thumbnail,
                               ReadBytes(*arguments.thumbnail, limits::kThumbnailBytes));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList roots,
                             arguments.subjects.empty() ? TargetList() : ReadRoots(arguments));
  options.roots = roots.Targets();
  if (*context.arguments.file == "-")
    return internal::Error(Reason::kInvalidRequest,
                           "a savegame goes to a file, so that it can be replaced atomically");
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision,
                             context.client.Save(*context.arguments.file, options));
  context.out.Result("", JsonObject().Number("revision", revision));
  return absl::OkStatus();
}

absl::Status Load(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto migrations, MigrationsOf(arguments));
  absl::StatusOr<LoadResult> result;
  {
    ProgressBar progress;
    result = context.client.Load(
        *arguments.file,
        {.mode = arguments.merge      ? LoadMode::kMerge
                 : arguments.rollback ? LoadMode::kRollback
                                      : LoadMode::kNew,
         .name_prefix = arguments.name.value_or(""),
         .progress = [&](size_t done, size_t total) { progress.Show("loading", done, total); },
         .migrate = arguments.migrate,
         .migrations = migrations,
         .keep_expiry_times = arguments.keep_expiry_times,
         .allow_duplicates = arguments.allow_duplicates});
  }
  SLOTSTORE_RETURN_IF_ERROR(result.status());
  PrintHandlePairs(context.out, result->handle_pairs);
  if (!arguments.merge)
    context.out.Result(
        "", JsonObject().Number("objects", result->objects).Number("revision", result->revision));
  return absl::OkStatus();
}

absl::Status Transfer(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const TargetList roots, ReadRoots(arguments));
  SLOTSTORE_ASSIGN_OR_RETURN(
      const TransferResult result,
      context.client.Transfer(roots.Targets(), arguments.target_world,
                              {arguments.stop_at, arguments.name.value_or("")}));
  PrintHandlePairs(context.out, result.handle_pairs);
  return absl::OkStatus();
}

absl::Status Inspect(Context& context) {
  if (context.arguments.label_only) return InspectLabel(context);
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame savegame,
                             ReadSavegameFile(*context.arguments.file));
  const std::string digest = internal::DigestOf(*savegame.world);
  std::vector<std::vector<std::string>> rows = {
      {"POOL", "TYPE", "ON DESTROY", "ID", "OBJECTS", "NAMES", "REFERENCES"}};
  std::vector<std::string> pools;
  for (const auto& pool : savegame.world->pools()) {
    const v1::Pool& about = pool->description();
    rows.push_back({about.name(), about.type(), internal::PolicyName(about.on_destroy()),
                    Concat(about.id()), Concat(pool->slots().size()), Concat(pool->names().size()),
                    Concat(pool->links().size())});
    pools.push_back(DescribePool(about)
                        .Number("objects", pool->slots().size())
                        .Number("references", pool->links().size())
                        .str());
  }
  const internal::SaveHeader& header = savegame.header;
  std::string text = Concat("world ", Printable(header.world()), ": revision ", header.revision(),
                            ", ", savegame.objects(), " objects, digest ", digest);
  JsonObject object = JsonObject()
                          .Text("world", header.world())
                          .Number("revision", header.revision())
                          .HistoryId(savegame.stated_history_id)
                          .Number("objects", savegame.objects())
                          .Text("digest", digest)
                          .Raw("pools", Concat("[", absl::StrJoin(pools, ","), "]"));
  const v1::SaveLabel& label = header.label();
  DescribeLabel({label.game_version(), label.title(), label.thumbnail()}, text, object);
  context.out.Result(text, object);
  if (!context.out.json() && !pools.empty()) context.out.Table(rows, /*text_columns=*/3);
  return absl::OkStatus();
}

absl::Status Verify(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame savegame,
                             ReadSavegameFile(*context.arguments.file));
  const std::string digest = internal::DigestOf(*savegame.world);
  context.out.Result(Concat("ok: ", savegame.objects(), " objects, digest ", digest),
                     JsonObject().Number("objects", savegame.objects()).Text("digest", digest));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
