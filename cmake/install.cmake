# Installs the library, the header, a CMake package and a pkg-config file.
include(CMakePackageConfigHelpers)

# A program must use the very PETSc and MPI that the library was built with, so the packages record them.
target_include_directories(pcdbpatch INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set(users_includes ${PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
set(users_libraries ${PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES})
target_include_directories(pcdbpatch SYSTEM INTERFACE "$<INSTALL_INTERFACE:${users_includes}>")
target_link_libraries(pcdbpatch INTERFACE "$<INSTALL_INTERFACE:${users_libraries}>")
target_compile_definitions(pcdbpatch INTERFACE ${petsc_definitions})

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/pcdbpatch)
install(TARGETS pcdbpatch EXPORT pcdbpatch)
install(FILES include/pcdbpatch.h TYPE INCLUDE)
install(EXPORT pcdbpatch FILE pcdbpatchConfig.cmake NAMESPACE pcdbpatch:: DESTINATION ${package_dir})
write_basic_package_version_file(pcdbpatchConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/pcdbpatchConfigVersion.cmake DESTINATION ${package_dir})

list(TRANSFORM users_includes PREPEND "-I")
list(TRANSFORM petsc_definitions PREPEND "-D" OUTPUT_VARIABLE users_definitions)
string(JOIN " " PC_CFLAGS ${users_includes} ${users_definitions})
list(JOIN users_libraries " " PC_LIBS)
file(RELATIVE_PATH PC_INCLUDEDIR ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/pcdbpatch.pc.in pcdbpatch.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/pcdbpatch.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
