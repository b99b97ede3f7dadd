! Writes the files fortran-*. The field is that of tests/inputs/test_other_programs.py.
program files
  double precision :: x
  double complex :: u
  open(1, file='fortran-list.txt')
  open(2, file='fortran-formatted.txt')
  write(2, *) 'x Re(u) Im(u)'
  do j = 0, 23
    x = -18 + 1.5d0*j
    u = exp(dcmplx(-(x - 1)**2, x))
    write(1, *) u
    write(2, '(F8.2, ES24.15, D24.16)') x, u
  end do
end
