find_package(prometheus-cpp CONFIG REQUIRED)

add_subdirectory(storage)
add_subdirectory(metrics)
add_subdirectory(engine)
add_subdirectory(access)
add_subdirectory(replication)
add_subdirectory(rpc)
add_subdirectory(main)
