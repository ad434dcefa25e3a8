// Commands on savegame files.
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands.h"
#include "slotstore/client/cli/progress_bar.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/read/digest.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

absl::StatusOr<internal::Savegame> ReadOffline(const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  ProgressBar progress;
  absl::StatusOr<internal::Savegame> savegame = internal::ReadSavegame([&] {
    progress.Show("reading", file->offset(), file->size());
    return file->Next();
  });
  if (savegame.ok() || ReasonOf(savegame.status()) == Reason::kIoError) return savegame;
  return internal::WithContext(savegame.status(), internal::DescribeFile(path));
}

}  // namespace

absl::Status Save(Context& context) {
  ProgressBar progress;
  const SaveOptions options{
      .format = context.arguments.format == "json" ? SaveFormat::kJson : SaveFormat::kBinary,
      .progress = [&](size_t done, size_t total) {
        progress.Show("saving", done, total, "objects");
      }};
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
  absl::StatusOr<LoadResult> result;
  {
    ProgressBar progress;
    result = context.client.Load(
        *arguments.file,
        {.mode = arguments.merge      ? LoadMode::kMerge
                 : arguments.rollback ? LoadMode::kRollback
                                      : LoadMode::kNew,
         .name_prefix = arguments.name.value_or(""),
         .progress = [&](size_t done, size_t total) { progress.Show("loading", done, total); }});
  }
  SLOTSTORE_RETURN_IF_ERROR(result.status());
  for (const auto& [old_handle, new_handle] : result->handle_pairs) {
    context.out.Result(
        Concat(ToString(old_handle), " ", ToString(new_handle)),
        JsonObject().Text("old", ToString(old_handle)).Text("new", ToString(new_handle)));
  }
  if (!arguments.merge)
    context.out.Result(
        "", JsonObject().Number("objects", result->objects).Number("revision", result->revision));
  return absl::OkStatus();
}

absl::Status Inspect(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame savegame,
                             ReadOffline(*context.arguments.file));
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
  context.out.Result(Concat("world ", Printable(header.world()), ": revision ", header.revision(),
                            ", ", savegame.objects(), " objects, digest ", digest),
                     JsonObject()
                         .Text("world", header.world())
                         .Number("revision", header.revision())
                         .HistoryId(savegame.stated_history_id)
                         .Number("objects", savegame.objects())
                         .Text("digest", digest)
                         .Raw("pools", Concat("[", absl::StrJoin(pools, ","), "]")));
  if (!context.out.json() && !pools.empty()) context.out.Table(rows, /*text_columns=*/3);
  return absl::OkStatus();
}

absl::Status Verify(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::Savegame savegame,
                             ReadOffline(*context.arguments.file));
  const std::string digest = internal::DigestOf(*savegame.world);
  context.out.Result(Concat("ok: ", savegame.objects(), " objects, digest ", digest),
                     JsonObject().Number("objects", savegame.objects()).Text("digest", digest));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
