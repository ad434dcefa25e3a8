#include "slotstore/client/cli/schema_file.h"

#include <deque>
#include <filesystem>

#include <google/protobuf/compiler/importer.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/client/cli/input.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema_files.h"

namespace slotstore::cli {
namespace {

namespace fs = std::filesystem;
namespace pb = google::protobuf;

constexpr size_t kMaxSourceBytes = 16 * limits::kMiB;

class Sources final : public pb::compiler::SourceTree,
                      public pb::compiler::MultiFileErrorCollector {
 public:
  explicit Sources(std::vector<fs::path> folders) : folders_(std::move(folders)) {}

  const absl::Status& status() const { return status_; }

  pb::io::ZeroCopyInputStream* Open(const std::string& name) override {
    // The built-in files come from the fallback, whatever copy of them lies around.
    if (internal::BuiltInFiles().FindFileByName(name) != nullptr) return nullptr;
    for (const fs::path& folder : folders_) {
      std::error_code ignored;
      if (!fs::is_regular_file(folder / name, ignored)) continue;
      absl::StatusOr<std::string> text = ReadText(folder / name, kMaxSourceBytes);
      status_.Update(text.status());
      const std::string& kept = texts_.emplace_back(std::move(text).value_or(""));
      return new pb::io::ArrayInputStream(kept.data(), static_cast<int>(kept.size()));
    }
    return nullptr;
  }

  std::string GetLastErrorMessage() override {
    return "this import was not found; give its root folder with --proto-path";
  }

  void AddError(const std::string& file, int line, int column,
                const std::string& message) override {
    const std::string place =
        line < 0 ? file : internal::Concat(file, ":", line + 1, ":", column + 1);
    status_.Update(
        internal::Error(Reason::kInvalidSchema, internal::Printable(place + ": " + message)));
  }

 private:
  std::vector<fs::path> folders_;
  std::deque<std::string> texts_;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<std::string> ReadSchema(const std::string& path,
                                       const std::vector<std::string>& import_paths) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::string bytes, ReadBytes(path, kMaxSourceBytes));
  if (!path.ends_with(".proto")) {
    pb::FileDescriptorSet set;
    if (set.ParseFromString(bytes) && !set.file().empty()) return bytes;
  }

  std::error_code ignored;
  const fs::path file = fs::absolute(path, ignored).lexically_normal();
  // The file's own folder comes first for the file itself, whatever the import paths hold.
  std::vector<fs::path> folders = {file.parent_path()};
  folders.insert(folders.end(), import_paths.begin(), import_paths.end());
  for (fs::path folder = file.parent_path(); folder.has_relative_path();)
    folders.push_back(folder = folder.parent_path());

  Sources sources(std::move(folders));
  pb::DescriptorPoolDatabase linked(*pb::DescriptorPool::generated_pool());
  pb::compiler::SourceTreeDescriptorDatabase database(&sources, &linked);
  database.RecordErrorsTo(&sources);
  const pb::DescriptorPool pool(&database, database.GetValidationErrorCollector());
  const pb::FileDescriptor* parsed = pool.FindFileByName(file.filename());
  SLOTSTORE_RETURN_IF_ERROR(sources.status());
  if (parsed == nullptr)
    return internal::Error(Reason::kInvalidSchema, internal::Quote(path), " is not a .proto file");
  return internal::EncodeSchema(*parsed);
}

}  // namespace slotstore::cli
