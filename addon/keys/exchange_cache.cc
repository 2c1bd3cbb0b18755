#include "keys/exchange_cache.h"

#include <list>
#include <map>
#include <mutex>

namespace hpke {
namespace {

using Pair = std::pair<uintptr_t, uintptr_t>;

struct Entry {
  Pair keys;
  SecretBytes result;
};

using Entries = std::list<Entry>;

struct Table {
  std::mutex mutex;
  Entries entries;  // The most recently used entry comes first.
  // The index holds each entry under both orders of its two keys, so that either key can find all
  // of its entries.
  std::map<Pair, Entries::iterator> index;

  void Erase(Entries::iterator entry) {
    index.erase(entry->keys);
    index.erase({entry->keys.second, entry->keys.first});
    entries.erase(entry);
  }
};

Table& TheTable() {
  // The table is never freed, since pool threads may outlive `exit`.
  static auto* table = new Table;
  return *table;
}

uintptr_t Id(const ExchangeCache& key) { return reinterpret_cast<uintptr_t>(&key); }

}  // namespace

SecretBytes ExchangeCache::Find(const ExchangeCache& peer) const {
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  const auto found = table.index.find({Id(*this), Id(peer)});
  if (found == table.index.end()) return {};
  table.entries.splice(table.entries.begin(), table.entries, found->second);
  return SecretBytes::Join({found->second->result.view()});
}

void ExchangeCache::Store(ExchangeCache& peer, ByteView result) {
  // Every allocation comes before the table is touched, so a failure changes nothing.
  const Pair keys{Id(*this), Id(peer)};
  Entries entry;
  entry.push_back({keys, SecretBytes::Join({result})});
  std::map<Pair, Entries::iterator> places{{keys, entry.begin()},
                                           {{keys.second, keys.first}, entry.begin()}};
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  if (table.index.count(keys) > 0) return;
  if (table.entries.size() == kCapacity) table.Erase(std::prev(table.entries.end()));
  used_ = true;
  peer.used_ = true;
  table.entries.splice(table.entries.begin(), entry);
  table.index.merge(places);
}

ExchangeCache::~ExchangeCache() {
  if (!used_) return;
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  for (;;) {
    const auto found = table.index.lower_bound({Id(*this), 0});
    if (found == table.index.end() || found->first.first != Id(*this)) return;
    table.Erase(found->second);
  }
}

size_t ExchangeCache::Count() {
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  return table.entries.size();
}

}  // namespace hpke
