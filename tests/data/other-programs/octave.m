% Writes the files octave-*. The field is that of tests/inputs/test_other_programs.py.
x = -4:1:3; y = (-3:1:2)'; z = reshape(-2:1:1, 1, 1, []);
u = exp(-(x - 1).^2 - y.^2/2 + i*x);
w = real(u) .* exp(-z.^2);
V = single(x.^2 + 2*y); title = 'a title'; g = 3; s.inner = 2*u;
save -text octave-text.txt title x y z u w V g s
save -hdf5 octave-hdf5.h5 title x y z u w V g s
save -v7 octave-v7.mat title x y z u w V g s
