# A border inspection, as a simulator that speaks JSON Lines. See docs/simulators.md.
use strict;
use warnings;
use JSON::PP;

$| = 1;    # Every line has to be sent at once.

sub ask {
    my ($step, $play) = @_;
    print encode_json({ step => $step, observations => $play }), "\n";
    return $play->{$step} = decode_json(<STDIN> // exit)->{action};
}

while (my $request = <STDIN>) {
    for my $seed (@{ decode_json($request)->{seeds} }) {
        srand $seed;
        my %play;
        my $guilty = ask("cargo", \%play) eq "contraband";
        $play{dog} = rand() < ($guilty ? 0.7 : 0.2) ? "barks" : "quiet";
        my $searched = ask("check", \%play) eq "search";
        my %payoffs = (
            smuggler  => $guilty ? ($searched ? -4 : 3) : 1 - rand(),
            inspector => ($guilty ? ($searched ? 4 : -2) : 0) - ($searched ? 1 : 0),
        );
        print encode_json({ observations => \%play, payoffs => \%payoffs }), "\n";
    }
}
